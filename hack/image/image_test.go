package main

import (
	"archive/tar"
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-containerregistry/pkg/authn"
	"github.com/google/go-containerregistry/pkg/name"
	"github.com/google/go-containerregistry/pkg/registry"
	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/layout"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/remote"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
	"github.com/google/go-containerregistry/pkg/v1/validate"
)

const testTag = "localhost/dragonflycache:test"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// executable is the smallest ELF file with one segment of the given type.
func executable(t *testing.T, machine elf.Machine, segment elf.ProgType) []byte {
	header := elf.Header64{Machine: uint16(machine), Version: 1, Phoff: 64, Phentsize: 56, Phnum: 1}
	copy(header.Ident[:], elf.ELFMAG+"\x02\x01\x01")
	var code bytes.Buffer
	check(t, binary.Write(&code, binary.LittleEndian, header))
	check(t, binary.Write(&code, binary.LittleEndian, elf.Prog64{Type: uint32(segment)}))
	return code.Bytes()
}

func programs(t *testing.T, server, operator []byte) string {
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "dfcache"), server, 0o600))
	check(t, os.WriteFile(filepath.Join(dir, "dfcache-operator"), operator, 0o600))
	return dir
}

func programsFor(t *testing.T, machine elf.Machine) string {
	code := executable(t, machine, elf.PT_LOAD)
	return programs(t, code, code)
}

// listing names each file of an image, with its mode and owner.
func listing(t *testing.T, image v1.Image) []string {
	root := mutate.Extract(image)
	defer root.Close()
	var lines []string
	for files := tar.NewReader(root); ; {
		header, err := files.Next()
		if errors.Is(err, io.EOF) {
			slices.Sort(lines)
			return lines
		}
		check(t, err)
		lines = append(lines, fmt.Sprintf("%s %o %d", filepath.Clean(header.Name), header.Mode&0o7777, header.Uid))
	}
}

func checkBothPlatforms(t *testing.T, index v1.ImageIndex) {
	t.Helper()
	check(t, validate.Index(index))
	manifest, err := index.IndexManifest()
	check(t, err)
	var platforms []string
	for _, image := range manifest.Manifests {
		platforms = append(platforms, image.Platform.String())
	}
	if want := []string{"linux/amd64", "linux/arm64"}; !slices.Equal(platforms, want) {
		t.Errorf("platforms = %q, want %q", platforms, want)
	}
}

func TestArchiveRunsTheServerAsNonRoot(t *testing.T) {
	path := filepath.Join(t.TempDir(), "image.tar")
	check(t, run([]string{"-tag", testTag, "-output", path, programsFor(t, elf.EM_AARCH64)}, io.Discard))

	tag, err := name.NewTag(testTag)
	check(t, err)
	image, err := tarball.ImageFromPath(path, &tag)
	check(t, err)
	check(t, validate.Image(image))
	config, err := image.ConfigFile()
	check(t, err)
	if c := config.Config; config.Architecture != "arm64" || c.User != "65532:65532" || !slices.Equal(c.Entrypoint, []string{"dfcache"}) {
		t.Errorf("config = %+v", config)
	}
	files := listing(t, image)
	for _, want := range []string{"data 755 65532", "usr/local/bin/dfcache 755 0", "usr/local/bin/dfcache-operator 755 0"} {
		if !slices.Contains(files, want) {
			t.Errorf("%q is not among %q", want, files)
		}
	}
}

func TestMultiArchitectureArchive(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "image.tar")
	check(t, run([]string{"-tag", testTag, "-output", path, programsFor(t, elf.EM_X86_64), programsFor(t, elf.EM_AARCH64)}, io.Discard))
	check(t, exec.Command("tar", "-xf", path, "-C", dir).Run())

	root, err := layout.ImageIndexFromPath(dir)
	check(t, err)
	manifest, err := root.IndexManifest()
	check(t, err)
	index, err := root.ImageIndex(manifest.Manifests[0].Digest)
	check(t, err)
	checkBothPlatforms(t, index)
}

func TestPushUsesDockersStoredCredentials(t *testing.T) {
	store := registry.New(registry.Logger(log.New(io.Discard, "", 0)))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if user, password, _ := r.BasicAuth(); user != "me" || password != "pw" {
			w.Header().Set("WWW-Authenticate", `Basic realm="test"`)
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		store.ServeHTTP(w, r)
	}))
	defer server.Close()
	host := server.Listener.Addr().String()
	dockerConfig := filepath.Join(t.TempDir(), "config.json")
	t.Setenv("DOCKER_CONFIG", filepath.Dir(dockerConfig))
	args := []string{"-tag", host + "/cache:1", "-push", programsFor(t, elf.EM_X86_64), programsFor(t, elf.EM_AARCH64)}

	check(t, os.WriteFile(dockerConfig, []byte("{}"), 0o600))
	if err := run(args, io.Discard); err == nil || !strings.Contains(err.Error(), "401") {
		t.Fatalf("push without credentials: %v, want a 401", err)
	}

	check(t, os.WriteFile(dockerConfig, fmt.Appendf(nil, `{"auths": {%q: {"username": "me", "password": "pw"}}}`, host), 0o600))
	var first, second strings.Builder
	check(t, run(args, &first))
	check(t, run(args, &second))
	if first.String() != second.String() {
		t.Errorf("the same programs gave %q, then %q", first.String(), second.String())
	}
	pushed, err := name.NewDigest(strings.TrimSpace(first.String()))
	check(t, err)
	index, err := remote.Index(pushed, remote.WithAuth(&authn.Basic{Username: "me", Password: "pw"}))
	check(t, err)
	checkBothPlatforms(t, index)
}

func TestBadInputIsNamed(t *testing.T) {
	amd64 := executable(t, elf.EM_X86_64, elf.PT_LOAD)
	for want, c := range map[string]struct{ tag, dir string }{
		"is not NAME:TAG":       {"Upper Case", programs(t, amd64, amd64)},
		"no such file":          {testTag, t.TempDir()},
		"GOOS=linux":            {testTag, programs(t, []byte("#!/bin/sh\necho hello\n"), amd64)},
		"CGO_ENABLED=0":         {testTag, programs(t, amd64, executable(t, elf.EM_X86_64, elf.PT_INTERP))},
		"mixes amd64 and arm64": {testTag, programs(t, amd64, executable(t, elf.EM_AARCH64, elf.PT_LOAD))},
		"not amd64 or arm64":    {testTag, programsFor(t, elf.EM_RISCV)},
	} {
		err := run([]string{"-tag", c.tag, "-output", filepath.Join(t.TempDir(), "image.tar"), c.dir}, io.Discard)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
