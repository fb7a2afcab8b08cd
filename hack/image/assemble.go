package main

import (
	"archive/tar"
	"bytes"
	"debug/elf"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
)

const nonRootID = 65532

// assemble builds the image that the Dockerfile describes. It holds no times, so
// the same programs always give the same digest.
func assemble(dir, version string) (v1.Image, error) {
	var root bytes.Buffer
	architecture, err := writeRoot(&root, dir)
	if err != nil {
		return nil, err
	}
	layer, err := tarball.LayerFromOpener(func() (io.ReadCloser, error) {
		return io.NopCloser(bytes.NewReader(root.Bytes())), nil
	}, tarball.WithCompressedCaching)
	if err != nil {
		return nil, err
	}
	base, err := mutate.ConfigFile(empty.Image, &v1.ConfigFile{
		OS:           "linux",
		Architecture: architecture,
		RootFS:       v1.RootFS{Type: "layers"},
		Config: v1.Config{
			Entrypoint:   []string{"dfcache"},
			Env:          []string{"PATH=/usr/local/bin"},
			User:         fmt.Sprintf("%d:%[1]d", nonRootID),
			WorkingDir:   "/data",
			ExposedPorts: map[string]struct{}{"6379/tcp": {}},
			Labels: map[string]string{
				"org.opencontainers.image.title":   "DragonflyCache",
				"org.opencontainers.image.version": version,
			},
		},
	})
	if err != nil {
		return nil, err
	}
	return mutate.AppendLayers(base, layer)
}

// writeRoot writes the image's file system as a tar stream and reports the programs' architecture.
func writeRoot(w io.Writer, dir string) (architecture string, err error) {
	files := tar.NewWriter(w)
	for _, header := range []tar.Header{
		{Name: "data/", Mode: 0o755, Uid: nonRootID, Gid: nonRootID},
		{Name: "tmp/", Mode: 0o1777},
		{Name: "usr/", Mode: 0o755},
		{Name: "usr/local/", Mode: 0o755},
		{Name: "usr/local/bin/", Mode: 0o755},
	} {
		if err := files.WriteHeader(&header); err != nil {
			return "", err
		}
	}
	for _, program := range []string{"dfcache", "dfcache-operator"} {
		path := filepath.Join(dir, program)
		code, err := os.ReadFile(path)
		if err != nil {
			return "", err
		}
		found, err := staticArchitecture(code)
		if err != nil {
			return "", fmt.Errorf("%s: %w", path, err)
		}
		if architecture != "" && found != architecture {
			return "", fmt.Errorf("%s mixes %s and %s programs", dir, architecture, found)
		}
		architecture = found
		if err := files.WriteHeader(&tar.Header{Name: "usr/local/bin/" + program, Mode: 0o755, Size: int64(len(code))}); err != nil {
			return "", err
		}
		if _, err := files.Write(code); err != nil {
			return "", err
		}
	}
	return architecture, files.Close()
}

// staticArchitecture refuses a program that could not start in an image with no C library.
func staticArchitecture(code []byte) (string, error) {
	program, err := elf.NewFile(bytes.NewReader(code))
	if err != nil {
		return "", fmt.Errorf("not a Linux program; build with GOOS=linux: %w", err)
	}
	for _, segment := range program.Progs {
		if segment.Type == elf.PT_INTERP {
			return "", errors.New("linked dynamically; build with CGO_ENABLED=0")
		}
	}
	switch program.Machine {
	case elf.EM_X86_64:
		return "amd64", nil
	case elf.EM_AARCH64:
		return "arm64", nil
	}
	return "", fmt.Errorf("built for %s, not amd64 or arm64", program.Machine)
}
