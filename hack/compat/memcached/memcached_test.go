//go:build compat

// Package memcached compares dfcache's Memcached port with a real memcached, and runs real clients against it.
package memcached

import (
	"errors"
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func start(t *testing.T, args ...string) (port string) {
	port = freePort(t)
	servers.Run(t, servers.Dfcache, append(args, "--memcached_port", port, "--proactor_threads", "4")...)
	return port
}

func run(t *testing.T, name string, args ...string) string {
	out, err := exec.CommandContext(t.Context(), name, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", name, err, out)
	}
	return string(out)
}

func TestMemccapable(t *testing.T) {
	for _, protocol := range []string{"-a", "-b"} {
		if out := run(t, "memccapable", "-h", "127.0.0.1", "-p", start(t), "-t", "30", protocol); strings.Count(out, "[pass]") != 27 {
			t.Errorf("memccapable %s:\n%s", protocol, out)
		}
	}
}

func TestGomemcache(t *testing.T) {
	c := memcache.New("127.0.0.1:" + start(t))
	c.Timeout = servers.Patience
	var keys []string
	for i := range 100 {
		keys = append(keys, fmt.Sprint("key", i))
		if err := c.Set(&memcache.Item{Key: keys[i], Value: []byte(strconv.Itoa(i)), Flags: uint32(i)}); err != nil {
			t.Fatal(err)
		}
	}
	items, err := c.GetMulti(append(keys, "missing"))
	if err != nil || len(items) != 100 || items["key42"].Flags != 42 || string(items["key42"].Value) != "42" {
		t.Fatalf("got %d items, %v", len(items), err)
	}
	if n, err := c.Increment("key42", 8); n != 50 || err != nil {
		t.Fatalf("got %d, %v", n, err)
	}
	if err := c.CompareAndSwap(items["key42"]); !errors.Is(err, memcache.ErrCASConflict) {
		t.Fatalf("a stale token gave %v", err)
	}
	if err := errors.Join(c.CompareAndSwap(items["key7"]), c.Touch("key7", 100), c.Delete("key7"), c.Ping(), c.FlushAll()); err != nil {
		t.Fatal(err)
	}
}

func TestPymemcache(t *testing.T) {
	// Debian's packages are for its own interpreter, which another on PATH may hide.
	run(t, "/usr/bin/python3", "testdata/pymemcache_client.py", start(t))
}

func TestDalli(t *testing.T) {
	run(t, "ruby", "testdata/dalli_client.rb", start(t), start(t, "--requirepass", "sesame"))
}
