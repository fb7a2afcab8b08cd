//go:build guard

package guard

import (
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func TestFullSyncAndTheStreamOfEveryWrite(t *testing.T) {
	inBothDirections(t, func(t *testing.T, from, to build) {
		primary, replica := from.start(t, t.TempDir()), to.start(t, t.TempDir())
		primary.store()
		// Writes during a full sync travel inside the snapshot.
		counting := startCounter(t, primary.connect())
		replica.follow(primary)
		counting.stop()
		replica.catchUp(primary)
		replica.expectContents(primary.contents())

		primary.change()
		replica.catchUp(primary)
		replica.expectContents(primary.contents())

		primary.connect().Must("FLUSHALL")
		replica.catchUp(primary)
		if keys := replica.connect().Must("DBSIZE").Int(); keys != 0 {
			t.Errorf("%d keys are left after FLUSHALL", keys)
		}
		primary.expectSyncs("1", "0")
	})
}

func TestPartialSync(t *testing.T) {
	inBothDirections(t, func(t *testing.T, from, to build) {
		first, second := from.start(t, t.TempDir()), to.start(t, t.TempDir())
		second.follow(first)
		first.store()
		second.catchUp(first)

		t.Log("after a broken link")
		c := first.connect()
		c.Must("CLIENT", "KILL", "TYPE", "replica")
		c.Must("SET", "missed", "v")
		second.catchUp(first)
		first.expectSyncs("1", "1")

		t.Log("after the two change roles")
		second.connect().Must("REPLICAOF", "NO", "ONE")
		second.change()
		first.follow(second)
		second.expectSyncs("0", "1")
		first.expectContents(second.contents())
	})
}

func TestTheDataSetUsesEveryWriteCommand(t *testing.T) {
	forEachRelease(t, func(t *testing.T, released build) {
		s := released.start(t, t.TempDir())
		c := s.connect()
		c.Must("FLUSHALL")
		s.store()
		s.change()
		calls, err := c.Info("commandstats")
		check(t, err)
		writes := c.Must("COMMAND", "LIST", "FILTERBY", "ACLCAT", "write").Strings()
		if len(writes) == 0 {
			t.Fatal("the release lists no write command")
		}
		for _, name := range writes {
			if calls["cmdstat_"+name] == "" && !isStreamOnly(c, name) {
				t.Errorf("add %s to testdata/writes/%s.txt", name, released.name)
			}
		}
	})
}

// isStreamOnly reports whether a command is known only in the stream of a Redis or Valkey, so that no client can send it.
func isStreamOnly(c servers.Client, name string) bool {
	// A wrong length is refused first, and in other words.
	arity := c.Must("COMMAND", "INFO", name).Items[0].Items[arityAt].Int()
	words := strings.Split(name, "|")
	for int64(len(words)) < max(arity, -arity) {
		words = append(words, "1")
	}
	return strings.Contains(c.Reply(words...).Text, "unknown command")
}

// A counter increments one key without pause, and fails its test if an increment is refused, lost or repeated.
type counter struct {
	t     *testing.T
	count atomic.Int64
	stop  func()
}

func startCounter(t *testing.T, c servers.Client) *counter {
	var stopped atomic.Bool
	var running sync.WaitGroup
	counting := &counter{t: t}
	counting.stop = func() {
		stopped.Store(true)
		running.Wait()
	}
	t.Cleanup(counting.stop)
	running.Go(func() {
		for !stopped.Load() {
			reply, err := c.Do("INCR", "count")
			want := strconv.FormatInt(counting.count.Add(1), 10)
			if err != nil || reply.Text != want {
				t.Errorf("increment %s got %v, %v", want, reply, err)
				return
			}
		}
	})
	counting.awaitProgress()
	return counting
}

func (c *counter) awaitProgress() {
	c.t.Helper()
	goal := c.count.Load() + 100
	servers.Eventually(c.t, "writes go on", func() bool { return c.count.Load() >= goal || c.t.Failed() })
}
