// Image packs compiled programs into the container image, with no Docker engine.
//
//	image -tag NAME:TAG -output FILE DIR...
//	image -tag NAME:TAG -push DIR...
//
// Each DIR holds dfcache and dfcache-operator for one architecture. One DIR gives
// an archive for `docker load`; several give a multi-architecture OCI archive.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"

	"github.com/google/go-containerregistry/pkg/name"
	v1 "github.com/google/go-containerregistry/pkg/v1"
)

func main() {
	if err := run(os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "image:", err)
		os.Exit(1)
	}
}

func run(args []string, stdout io.Writer) error {
	flags := flag.NewFlagSet("image", flag.ContinueOnError)
	reference := flags.String("tag", "", "the image's `NAME:TAG`")
	version := flags.String("version", "dev", "the version label")
	output := flags.String("output", "", "write an archive to `FILE`")
	pushing := flags.Bool("push", false, "push to the registry, with Docker's stored credentials")
	if err := flags.Parse(args); err != nil {
		return err
	}
	if flags.NArg() == 0 || *pushing == (*output != "") {
		return errors.New("usage: image -tag NAME:TAG (-output FILE | -push) DIR [DIR...]")
	}
	tag, err := name.NewTag(*reference)
	if err != nil {
		return fmt.Errorf("%q is not NAME:TAG: %w", *reference, err)
	}

	images := make([]v1.Image, flags.NArg())
	for i, dir := range flags.Args() {
		images[i], err = assemble(dir, *version)
		if err != nil {
			return err
		}
	}
	if !*pushing {
		return writeArchive(*output, tag, images)
	}
	digest, err := push(tag, images)
	if err != nil {
		return fmt.Errorf("pushing %s: %w", tag, err)
	}
	_, err = fmt.Fprintf(stdout, "%s@%s\n", tag, digest)
	return err
}
