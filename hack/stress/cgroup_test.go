//go:build stress && linux

package stress

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// cgroup is a memory cgroup without swap, as a container has.
type cgroup struct {
	t   *testing.T
	dir string
	v2  bool
}

func newCgroup(t *testing.T, limit int) *cgroup {
	const root = "/sys/fs/cgroup"
	_, err := os.Stat(root + "/cgroup.controllers")
	g := &cgroup{t: t, dir: root, v2: err == nil}
	if g.v2 {
		g.write("cgroup.subtree_control", "+memory")
	} else {
		g.dir = root + "/memory" + regexp.MustCompile(`:memory:(.*)`).FindStringSubmatch(read(t, "/proc/self/cgroup"))[1]
	}
	if g.dir, err = os.MkdirTemp(g.dir, "dfcache-stress-"); err != nil {
		t.Fatal("this test needs root, to make a memory cgroup: ", err)
	}
	t.Cleanup(func() { _ = os.Remove(g.dir) })
	if g.v2 {
		g.write("memory.max", strconv.Itoa(limit))
		g.write("memory.swap.max", "0")
	} else {
		g.write("memory.limit_in_bytes", strconv.Itoa(limit))
		g.write("memory.swappiness", "0")
	}
	return g
}

func (g *cgroup) write(file, text string) {
	if err := os.WriteFile(filepath.Join(g.dir, file), []byte(text), 0o600); err != nil {
		g.t.Fatal(err)
	}
}

// launcher is a command that runs its arguments in the cgroup.
func (g *cgroup) launcher() []string {
	return []string{"sh", "-c", `echo $$ >"$0" && exec "$@"`, filepath.Join(g.dir, "cgroup.procs")}
}

func (g *cgroup) oomKills() int {
	file := "memory.oom_control"
	if g.v2 {
		file = "memory.events"
	}
	return numberIn(g.t, filepath.Join(g.dir, file), "oom_kill ")
}

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func numberIn(t *testing.T, path, label string) (number int) {
	_, rest, _ := strings.Cut(read(t, path), label)
	if _, err := fmt.Sscan(rest, &number); err != nil {
		t.Errorf("%s has no %q", path, label)
	}
	return number
}
