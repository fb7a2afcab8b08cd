package servers

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

// Kind names a server program.
type Kind string

// The servers that tests and benchmarks compare.
const (
	Dfcache   Kind = "dfcache"
	Valkey    Kind = "valkey-server"
	Redis     Kind = "redis-server"
	Memcached Kind = "memcached"
)

// Path returns the program. Peers come from PATH; dfcache is $DFCACHE_BIN, or else is built from this checkout.
func (k Kind) Path() (string, error) {
	switch k {
	case Dfcache:
		return dfcachePath()
	case Redis:
		return RedisTool(string(Redis))
	default:
		return exec.LookPath(string(k))
	}
}

// RedisTool finds one of Redis's own programs on PATH. Valkey installs links under the same names, and a
// comparison with those would silently be a second comparison with Valkey.
func RedisTool(name string) (string, error) {
	for _, dir := range filepath.SplitList(os.Getenv("PATH")) {
		path, err := filepath.EvalSymlinks(filepath.Join(dir, name))
		if err == nil && !strings.Contains(filepath.Base(path), "valkey") {
			return filepath.Join(dir, name), nil
		}
	}
	return "", fmt.Errorf("%s is not on PATH (Valkey's link of that name does not count)", name)
}

// Root returns the top directory of the checkout that holds the working directory.
func Root() (string, error) {
	out, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		return "", fmt.Errorf("go env GOMOD: %w", err)
	}
	return filepath.Dir(strings.TrimSpace(string(out))), nil
}

var dfcachePath = sync.OnceValues(func() (string, error) {
	if path := os.Getenv("DFCACHE_BIN"); path != "" {
		return path, nil
	}
	return Build("server/cmd/dfcache")
})

// Build compiles one of this checkout's programs and returns its path.
func Build(pkg string) (string, error) {
	root, err := Root()
	if err != nil {
		return "", err
	}
	// A fixed path lets the go command skip the link when nothing changed.
	path := filepath.Join(root, "bin", "hack", filepath.Base(pkg))
	build := exec.Command("go", "build", "-buildvcs=false", "-o", path, "./"+pkg)
	build.Dir = root
	if out, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building %s: %w\n%s", pkg, err, out)
	}
	return path, nil
}
