//go:build guard

package guard

import (
	"context"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/controllers/testbed"
	"github.com/dragonflycache/dragonflycache/hack/guard/internal/surface"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
	"github.com/dragonflycache/dragonflycache/internal/release"
)

// A build is a release or this checkout, with its programs compiled.
type build struct {
	name, source string
	// programs maps a name, such as dfcache, to its path.
	programs map[string]string
	// writes are the files of commands that the build's servers are given: a release's own and those of earlier ones.
	writes []string
}

var (
	today    build
	releases []build
	// bed is an API server with today's CRD, whose pods run today's server.
	bed *testbed.Bed
)

func TestMain(m *testing.M) {
	// The tests mostly wait, so more run at once than a small machine has cores.
	_ = flag.Set("test.parallel", "4")
	if err := run(m); err != nil {
		fmt.Fprintln(os.Stderr, "guard:", err)
		os.Exit(1)
	}
}

func run(m *testing.M) error {
	var writes []string
	for _, r := range release.All {
		source, err := r.Source()
		if err != nil {
			return err
		}
		b, err := compile(r.String(), source, r.Program)
		if err != nil {
			return err
		}
		writes = append(writes, "testdata/writes/"+b.name+".txt")
		b.writes = writes
		releases = append(releases, b)
	}
	root, err := servers.Root()
	if err != nil {
		return err
	}
	if today, err = compile("today", root, servers.Build); err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "dfcache-guard-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	bed, err = testbed.Start(context.Background(), dir)
	if err != nil {
		return err
	}
	m.Run()
	return bed.Stop()
}

// compile builds every program that a tree ships.
func compile(name, source string, program func(pkg string) (string, error)) (build, error) {
	packages, err := fs.Glob(os.DirFS(source), "*/cmd/*")
	if err != nil {
		return build{}, err
	}
	b := build{name: name, source: source, programs: map[string]string{}}
	for _, pkg := range packages {
		b.programs[path.Base(pkg)], err = program(pkg)
		if err != nil {
			return build{}, err
		}
	}
	return b, nil
}

// files returns the paths of the build's files that match any of the patterns.
func (b build) files(t *testing.T, patterns ...string) (paths []string) {
	t.Helper()
	for _, pattern := range patterns {
		matches, err := filepath.Glob(filepath.Join(b.source, pattern))
		check(t, err)
		if len(matches) == 0 {
			t.Fatalf("%s has no %s", b.name, pattern)
		}
		paths = append(paths, matches...)
	}
	return paths
}

func forEachRelease(t *testing.T, test func(t *testing.T, released build)) {
	t.Parallel()
	for _, released := range releases {
		t.Run(released.name, func(t *testing.T) { test(t, released) })
	}
}

// inBothDirections runs a test from each release to today's build, and back.
func inBothDirections(t *testing.T, test func(t *testing.T, from, to build)) {
	forEachRelease(t, func(t *testing.T, released build) {
		now := today
		now.writes = released.writes
		t.Run("up", func(t *testing.T) { test(t, released, now) })
		t.Run("down", func(t *testing.T) { test(t, now, released) })
	})
}

// expectNothingLost reads the same surface from each release and from today's build.
func expectNothingLost(t *testing.T, read func(t *testing.T, b build) surface.Surface) {
	forEachRelease(t, func(t *testing.T, released build) {
		expectKept(t, read(t, released), read(t, today))
	})
}

func expectKept(t *testing.T, released, now surface.Surface) {
	t.Helper()
	if len(released) == 0 {
		t.Fatal("nothing was found in the release, so nothing is guarded")
	}
	t.Logf("the release has %d names, and today's build %d", len(released), len(now))
	report(t, surface.Losses(released, now))
}

func report(t *testing.T, breaks []string) {
	t.Helper()
	for _, line := range breaks {
		t.Error(line)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	check(t, err)
	return string(text)
}

// output runs a command in dir, and returns its standard output.
func output(t *testing.T, dir string, command ...string) string {
	t.Helper()
	var complaints strings.Builder
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Dir, cmd.Stderr = dir, &complaints
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, complaints.String())
	}
	return string(out)
}
