// Releases builds the image of every release, or finds it built, and prints its name and archive.
// `make e2e-long` runs it first, since the test cluster has no network and compiling would starve it.
package main

import (
	"fmt"
	"os"

	"github.com/dragonflycache/dragonflycache/internal/release"
)

func main() {
	for _, r := range release.All {
		archive, err := r.ImageArchive()
		if err != nil {
			fmt.Fprintln(os.Stderr, "releases:", err)
			os.Exit(1)
		}
		fmt.Println(r.Image(), archive)
	}
}
