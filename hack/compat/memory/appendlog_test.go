//go:build compat && linux

package memory

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// stallDisk has the log's writer wait in the kernel, as for a disk that has stopped: its next file is a pipe with no reader.
func (c *cache) stallDisk() (resume func()) {
	servers.Eventually(c.T, "the log has a base", func() bool { return strings.Contains(c.Must("INFO").Text, "aof_rewrite_in_progress:0") })
	files, _ := filepath.Glob(filepath.Join(c.server.Dir, "appendonlydir", "*.incr.aof"))
	var seq int
	if _, err := fmt.Sscanf(filepath.Base(slices.Max(files)), "appendonly.aof.%d.", &seq); err != nil {
		c.Fatal(err)
	}
	pipe := filepath.Join(filepath.Dir(files[0]), fmt.Sprintf("appendonly.aof.%d.incr.aof", seq+1))
	if err := syscall.Mkfifo(pipe, 0o600); err != nil {
		c.Fatal(err)
	}
	c.Must("BGREWRITEAOF")
	return func() {
		reader, err := os.OpenFile(pipe, os.O_RDONLY|syscall.O_NONBLOCK, 0)
		if err != nil {
			c.Fatal(err)
		}
		c.Cleanup(func() { _ = reader.Close() })
	}
}

func TestAStalledDiskKeepsTheBound(t *testing.T) {
	for _, fsync := range []string{"everysec", "always"} {
		t.Run(fsync, func(t *testing.T) {
			c := startIn(t, t.TempDir(), 128*mib, 2, "--auto-aof-rewrite-percentage", "0", "--appendfsync", fsync)
			c.write(c.limit*9/8, 2000, set)
			c.Must("CONFIG", "SET", "appendonly", "yes")
			resume := c.stallDisk()
			awaitWriters := c.burst()
			servers.Eventually(t, "writes have been held for long", func() bool {
				c.Must("GET", "unrelated")
				return !strings.Contains(c.Must("INFO").Text, "aof_delayed_fsync:0")
			})
			time.Sleep(2 * time.Second)
			c.wantPeakWithin(c.bound(), "stalled")
			resume()
			awaitWriters()
			c.Must("SET", "last", "write")
			c.Must("WAITAOF", "1", "0", "0")
			c.wantPeakWithin(c.bound(), "recovered")

			c.server.Stop()
			restarted := startIn(t, c.server.Dir, c.limit, 2, "--appendonly", "yes")
			if got := restarted.Must("GET", "last").Text; got != "write" {
				t.Errorf("the last write is %q", got)
			}
			restarted.wantPeakWithin(c.bound(), "loaded")
		})
	}
}
