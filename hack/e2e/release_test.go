//go:build e2e && linux

package e2e

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/internal/release"
)

// loadRelease puts a release's image on every node and returns its name. `make e2e-long` has built the image.
func loadRelease(t testing.TB, r release.Release) string {
	t.Helper()
	archive, err := r.ImageArchive()
	check(t, err)
	run(t, clusterScript, "load", archive)
	return r.Image()
}
