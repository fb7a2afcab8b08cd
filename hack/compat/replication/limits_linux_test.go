//go:build compat

package replication

import (
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

const maxMemory = 128 << 20

// nearlyFull returns a primary at 95% of its limit, and the number of its keys.
func nearlyFull(t *testing.T, valueSize int) (*servers.Server, int) {
	s := servers.Run(t, servers.Dfcache, "--maxmemory", fmt.Sprint(maxMemory), "--cache_mode", "true")
	keys := maxMemory * 95 / 100 / (valueSize + valueSize/16 + 16)
	mustSetKeys(t, s, keys, valueSize)
	return s, keys
}

func expectWithinBound(t *testing.T, s *servers.Server) {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.PID()))
	_, line, _ := strings.Cut(string(status), "VmHWM:")
	var kib int64
	if _, scanErr := fmt.Sscan(line, &kib); err != nil || scanErr != nil {
		t.Fatal(err, scanErr)
	}
	const bound = maxMemory*11/10 + 32<<20
	if t.Logf("peak memory %d MiB of at most %d", kib>>10, bound>>20); kib<<10 > bound {
		t.Error("the bound was passed")
	}
}

// link is a network between a replica and its primary that carries at most 32 MB a second.
type link struct {
	port     int
	dropping atomic.Bool
}

func newLink(t *testing.T, primary *servers.Server) *link {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	l := &link{port: listener.Addr().(*net.TCPAddr).Port}
	go func() {
		for front, err := listener.Accept(); err == nil; front, err = listener.Accept() {
			if back, err := net.Dial("tcp", primary.Addr); err == nil {
				go l.carry(t, front, back)
				go l.carry(t, back, front)
			}
		}
	}()
	return l
}

func (l *link) carry(t *testing.T, to, from net.Conn) {
	defer to.Close()
	const step, mostOwed = 2 * time.Millisecond, 50 * time.Millisecond
	buffer := make([]byte, 64<<10)
	for due := time.Now(); t.Context().Err() == nil; {
		// Late wake-ups are made up for, or a busy machine would slow the link many times over.
		due = time.Now().Add(max(time.Until(due)+step, -mostOwed))
		time.Sleep(time.Until(due))
		if l.dropping.Load() {
			continue
		}
		n, err := io.ReadAtLeast(from, buffer, 1)
		if _, writeErr := to.Write(buffer[:n]); err != nil || writeErr != nil {
			return
		}
	}
}

func TestSlowSyncFromANearlyFullPrimary(t *testing.T) {
	for _, size := range []int{200, 32 << 10} {
		t.Run(fmt.Sprint(size, "-byte values"), func(t *testing.T) {
			primary, keys := nearlyFull(t, size)
			replica := servers.Run(t, servers.Dfcache)
			stop := overwrite(t, primary, keys, size)
			if err := servers.Follow(replica.Connect(t).Conn, newLink(t, primary).port); err != nil {
				t.Fatal(err)
			}
			stop()
			catchUp(t, replica, primary)
			expectWithinBound(t, primary)
			if want, got := primary.Connect(t).Must("DBSIZE").Int(), replica.Connect(t).Must("DBSIZE").Int(); got != want {
				t.Errorf("the replica has %d keys of %d", got, want)
			}
		})
	}
}

func TestReplicaWhosePacketsAreDroppedIsCutOffAndHeals(t *testing.T) {
	primary, keys := nearlyFull(t, 1000)
	replica, network := servers.Run(t, servers.Dfcache), newLink(t, primary)
	if err := servers.Follow(replica.Connect(t).Conn, network.port); err != nil {
		t.Fatal(err)
	}
	network.dropping.Store(true)
	stop := overwrite(t, primary, keys, 1000)
	servers.Eventually(t, "the replica is cut off", func() bool { return strings.Contains(primary.Log(), "too far behind") })
	stop()
	network.dropping.Store(false)
	catchUp(t, replica, primary)
	expectWithinBound(t, primary)
}
