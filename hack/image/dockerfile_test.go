//go:build e2e

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-containerregistry/pkg/v1/tarball"
)

const repositoryRoot = "../.."

func output(t *testing.T, command ...string) string {
	t.Helper()
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Dir, cmd.Stderr = repositoryRoot, os.Stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%q: %v\n%s", command, err, out)
	}
	return strings.TrimSpace(string(out))
}

// TestDockerfile builds the Dockerfile with no network, in a builder image made from
// the local Go toolchain, and compares the result with what `make image` packs.
func TestDockerfile(t *testing.T) {
	dir := t.TempDir()
	buildah := func(args ...string) string {
		return output(t, slices.Concat([]string{"buildah", "--storage-driver", "vfs",
			"--root", dir + "/root", "--runroot", dir + "/run"}, args)...)
	}
	t.Setenv("BUILDAH_ISOLATION", "chroot")
	goEnv := strings.Split(output(t, "go", "env", "GOROOT", "GOMODCACHE", "GOCACHE"), "\n")
	goRoot, modules, cache := goEnv[0], goEnv[1], goEnv[2]

	// The toolchain and its caches are mounted at their usual paths, so that dependencies are not compiled again.
	builder := buildah("from", "scratch")
	buildah("copy", builder, "/bin/busybox", "/bin/sh")
	buildah("copy", builder, "/bin/busybox", "/bin/mkdir")
	buildah("config", "--env", "PATH=/bin:"+goRoot+"/bin", "--env", "GOMODCACHE="+modules, "--env", "GOCACHE="+cache,
		"--env", "GOPROXY=off", "--env", "TMPDIR=/", builder)
	buildah("commit", builder, "localhost/builder")
	output(t, "go", "mod", "download")
	buildah("bud", "--pull-never", "--format", "docker", "--tag", testTag,
		"--build-arg", "BUILDER=localhost/builder", "--build-arg", "VERSION=v1.2.3",
		"--volume", goRoot+":"+goRoot+":ro", "--volume", modules+":"+modules, "--volume", cache+":"+cache, ".")
	archive := filepath.Join(dir, "image.tar")
	buildah("push", testTag, "docker-archive:"+archive)

	container := buildah("from", "--pull-never", testTag)
	if got := buildah("run", container, "dfcache", "--version"); !strings.Contains(got, "v1.2.3") {
		t.Errorf("dfcache --version = %q", got)
	}

	built, err := tarball.ImageFromPath(archive, nil)
	check(t, err)
	packed, err := assemble(filepath.Join(buildah("mount", container), "usr/local/bin"), "v1.2.3")
	check(t, err)
	if got, want := listing(t, built), listing(t, packed); !slices.Equal(got, want) {
		t.Errorf("the Dockerfile gives %q, make image gives %q", got, want)
	}
	got, err := built.ConfigFile()
	check(t, err)
	want, err := packed.ConfigFile()
	check(t, err)
	delete(got.Config.Labels, "io.buildah.version")
	got.Config.Hostname, got.Config.Image = "", ""
	if fmt.Sprint(got.Config) != fmt.Sprint(want.Config) || got.Architecture != runtime.GOARCH {
		t.Errorf("the Dockerfile gives %+v, make image gives %+v", got.Config, want.Config)
	}
}
