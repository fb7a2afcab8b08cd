package release

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
)

// Source returns a directory that holds the release's files. Callers must not change them.
func (r Release) Source() (string, error) {
	return r.cached("source", func(dir string) error {
		if err := run("", "git", "cat-file", "-e", string(r)+"^{commit}"); err != nil {
			return fmt.Errorf("release %s is not in the git history; in a shallow clone, run `git fetch --unshallow`: %w", r, err)
		}
		if err := os.Mkdir(dir, 0o755); err != nil {
			return err
		}
		// From a subdirectory, git would archive only that directory.
		const extract = `set -o pipefail; git -C "$(git rev-parse --show-toplevel)" archive "$0" | tar -x -C "$1"`
		return run("", "bash", "-c", extract, string(r), dir)
	})
}

// Server returns the path of the release's dfcache.
func (r Release) Server() (string, error) { return r.Program("server/cmd/dfcache") }

// Program returns the path of the program that the release builds from a package, such as controllers/cmd/dfcache-operator.
func (r Release) Program(pkg string) (string, error) {
	source, err := r.Source()
	if err != nil {
		return "", err
	}
	return r.cached(path.Base(pkg), func(file string) error {
		// With the release's own profile, every library would be compiled again.
		return run(source, "go", "build", "-pgo=off", "-buildvcs=false", "-ldflags", "-s -w -X main.version="+r.String(), "-o", file, "./"+pkg)
	})
}

// ImageArchive returns the path of the archive that the release's own `make image` writes.
func (r Release) ImageArchive() (string, error) {
	source, err := r.Source()
	if err != nil {
		return "", err
	}
	return r.cached("image.tar", func(file string) error {
		// make writes into the tree, so it gets a copy.
		tree := filepath.Join(filepath.Dir(file), "tree")
		if err := os.CopyFS(tree, os.DirFS(source)); err != nil {
			return err
		}
		if err := run(tree, "make", "image", "IMG="+r.Image(), "VERSION="+r.String()); err != nil {
			return err
		}
		return os.Rename(filepath.Join(tree, "bin", "image.tar"), file)
	})
}

// cached returns the path of one of the release's files or directories, calling create if it is missing.
// The result appears by a rename, so that test processes may race and an interrupted build leaves no half.
func (r Release) cached(name string, create func(path string) error) (string, error) {
	dir, err := r.cacheDir()
	if err != nil {
		return "", err
	}
	target := filepath.Join(dir, name)
	if exists(target) {
		return target, nil
	}
	scratch, err := os.MkdirTemp(dir, "building-")
	if err != nil {
		return "", err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	draft := filepath.Join(scratch, name)
	if err := create(draft); err != nil {
		return "", err
	}
	err = os.Rename(draft, target)
	if err != nil && !exists(target) {
		return "", err
	}
	return target, nil
}

// cacheDir has the same default as the Makefile and hack/tools.sh.
func (r Release) cacheDir() (string, error) {
	tools := os.Getenv("DFC_TOOLS")
	if tools == "" {
		cache := os.Getenv("XDG_CACHE_HOME")
		if cache == "" {
			home, err := os.UserHomeDir()
			if err != nil {
				return "", errors.Join(errors.New("set DFC_TOOLS"), err)
			}
			cache = filepath.Join(home, ".cache")
		}
		tools = filepath.Join(cache, "dragonflycache")
	}
	dir := filepath.Join(tools, "releases", string(r))
	return dir, os.MkdirAll(dir, 0o755)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func run(dir string, command ...string) error {
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), "CGO_ENABLED=0")
	out, err := cmd.CombinedOutput()
	if err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, out)
	}
	return nil
}
