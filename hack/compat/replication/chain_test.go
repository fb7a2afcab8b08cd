//go:build compat

package replication

import (
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// freerOrder matches the commands whose options one peer takes in more places than the other.
var freerOrder = regexp.MustCompile(`^(H|X|SET$|MSETEX)`)

// A chain is a peer, a dfcache that follows it, and a peer of the other kind that follows the dfcache.
type chain struct {
	*followedPeer
	last   servers.Client
	linked bool
	syncs  string // the dfcache's count when the last server was linked
}

// settle waits until the last server has the whole stream, or has been disconnected. It may come back by itself at
// once, which only the count of syncs shows.
func (c *chain) settle() {
	c.await(c.replica)
	servers.Eventually(c.t, "the last server has caught up or been dropped", func() bool {
		caughtUp := field(c.t, c.last, "master_repl_offset") == c.offset()
		c.linked = field(c.t, c.replica, "connected_slaves") == "1" && field(c.t, c.replica, "sync_full") == c.syncs
		return !c.linked || caughtUp
	})
	if !c.linked {
		c.last.Must("REPLICAOF", "NO", "ONE")
	}
}

// reset gives all three the fixture.
func (c *chain) reset() {
	if refusal := c.send(c.fixture); refusal != "" {
		c.t.Fatal("the fixture: " + refusal)
	}
	c.settle()
	if !c.linked {
		port, _ := strconv.Atoi(c.replica.Must("CONFIG", "GET", "port").Strings()[1])
		if err := servers.Follow(c.last.Conn, port); err != nil {
			c.t.Fatal(err)
		}
		c.syncs = field(c.t, c.replica, "sync_full")
		c.settle()
	}
}

func (c *chain) failures() string {
	stats, err := c.last.Info("stats")
	if err != nil {
		c.t.Fatal(err)
	}
	return stats["total_error_replies"]
}

// Redis and Valkey pass over a command of their primary that fails, and go on with different data.
func TestAPeerBelowUsIsSentNoWriteOfTheOtherPeerThatItWouldRefuse(t *testing.T) {
	forEachPeer(t, func(t *testing.T, kind servers.Kind) {
		t.Parallel()
		other := map[servers.Kind]servers.Kind{servers.Redis: servers.Valkey, servers.Valkey: servers.Redis}[kind]
		c := chain{followedPeer: followPeer(t, kind), last: servers.Run(t, other, "--hz", "200", "--repl-diskless-load", "swapdb").Connect(t)}
		c.twin.Must("REPLICAOF", "NO", "ONE")
		const enoughDrops = 25 // in a row, since each takes a full sync
		passed, dropped, drops := 0, 0, map[string]int{}
		for _, line := range readLines(t, "testdata/writes.txt") {
			for _, f := range formsOf(line) {
				if f.mayStop || f.moved && !freerOrder.MatchString(f.words[0]) || drops[f.words[0]] >= enoughDrops {
					continue
				}
				if c.changed {
					c.reset()
				}
				offset, failures := c.offset(), c.failures()
				c.send([][]string{c.fillIn(f.words)})
				c.changed = c.offset() != offset
				if !c.changed {
					continue
				}
				c.settle()
				if !c.linked {
					dropped++
					drops[f.words[0]]++
					continue
				}
				passed++
				drops[f.words[0]] = 0
				if c.failures() != failures {
					t.Errorf("%s failed on %s", strings.Join(f.words, " "), other)
				} else if differences := client.Differences(c.contents(c.replica), c.contents(c.last)); differences != "" {
					t.Errorf("%s: %s", strings.Join(f.words, " "), differences)
				}
			}
		}
		t.Logf("%d forms were passed on, and %d disconnected %s", passed, dropped, other)
		if passed < 5*dropped {
			t.Errorf("%d forms disconnected %s, and only %d did not", dropped, other, passed)
		}
	})
}

func TestValkeyBelowUsCatchesUpWithRedisByAFullSync(t *testing.T) {
	redis, ours := servers.Run(t, servers.Redis, quiet()...), servers.Run(t, servers.Dfcache)
	valkey, c := servers.Run(t, servers.Valkey, "--hz", "200"), redis.Connect(t)
	follow(t, ours, redis)
	follow(t, valkey, ours)
	run(c, "SELECT 7\nSET k v\nSELECT 0\nXADD x 1 f v\nXADD x 2 f v\nMULTI\nINCR n\nXDELEX x IDS 1 1\nEXEC\nINCR n")
	catchUp(t, valkey, redis)
	expectSame(t, redis, valkey)
	if !strings.Contains(ours.Log(), "sent XDELEX, which Valkey may refuse") {
		t.Error("the log does not name the command")
	}
	ours.Connect(t).Must("CLIENT", "KILL", "TYPE", "replica")
	c.Must("INCR", "n")
	catchUp(t, valkey, redis)
	if syncs := field(t, ours.Connect(t), "sync_full"); syncs != "2" {
		t.Errorf("it took %s full syncs", syncs)
	}
}
