//go:build compat && linux

package memory

import (
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func (c *cache) startReplica() *cache {
	replica := start(c.T, c.limit, 2)
	replica.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(c.server.Port))
	servers.Eventually(c.T, "the link is up", func() bool { return strings.Contains(replica.Must("INFO").Text, "master_link_status:up") })
	return replica
}

// wantFollowed checks that the replica has caught up, on its first link.
func (c *cache) wantFollowed() {
	c.Helper()
	c.Must("SET", "last", "write")
	replicas := c.Must("WAIT", "1", "60000").Int()
	if stats := c.Must("INFO", "stats").Text; replicas != 1 || !strings.Contains(stats, "sync_full:1\r\nsync_partial_ok:0\r\n") {
		c.Errorf("the replica was dropped:\n%s", c.server.Log())
	}
}

func TestWritesBehindASlowScript(t *testing.T) {
	c := start(t, 256*mib, 2)
	replica := c.startReplica()
	c.write(c.limit*9/8, 20_000, set)
	keys := c.Must("DBSIZE").Int()
	const twoSeconds = `redis.call('SET', KEYS[1], 'begun')
		local start = os.clock()
		while os.clock() - start < 2 do end`
	var ended atomic.Bool
	script := c.server.Connect(t)
	go func() {
		defer ended.Store(true)
		if _, err := script.Do("EVAL", twoSeconds, "1", "script"); err != nil {
			t.Error(err)
		}
	}()
	for !ended.Load() {
		c.write(mib, 20_000, set)
	}
	c.wantFollowed()
	c.wantKeysKept(keys, 90)
	c.wantPeakWithin(c.bound(), "the primary")
	replica.wantPeakWithin(c.bound(), "its replica")
}

func TestWritesBehindAHugeHashThatIsBeingSaved(t *testing.T) {
	c := start(t, 256*mib, 2)
	c.write(40*mib, 40, func(n, value string) []string { return []string{"HSET", "huge", n, value} })
	replica := c.startReplica()
	for c.number("used_memory") < c.limit-8*mib {
		c.write(4*mib, 20_000, set)
	}
	writer := c.server.Connect(t)
	for save := range 3 {
		c.Must("BGSAVE")
		if err := writer.Send([]string{"HSET", "huge", "field", "value"}); err != nil {
			t.Fatal(err)
		}
		for !strings.Contains(c.Must("INFO", "persistence").Text, "rdb_saves:"+strconv.Itoa(save+1)) {
			c.write(mib, 20_000, func(n, value string) []string { return set(n[13:], value) })
		}
	}
	c.wantFollowed()
	c.wantPeakWithin(c.bound(), "the primary")
	replica.wantPeakWithin(c.bound(), "its replica")
}

func TestAReplicasReadersOutlastTheValuesThatTheyRead(t *testing.T) {
	c := start(t, 256*mib, 2)
	replica := c.startReplica()
	c.fill()
	for _, letter := range []string{"a", "b", "c"} {
		value, reader := strings.Repeat(letter, 30*mib), replica.server.Connect(t)
		c.Must("SET", "large", value)
		c.wantFollowed()
		if err := reader.Send([]string{"GET", "large"}); err != nil {
			t.Fatal(err)
		}
		defer func() {
			if got, err := reader.Receive(); got.Text != value {
				t.Errorf("a reader got %.10q, %v", got.Text, err)
			}
		}()
		c.write(16*mib, 2000, set)
	}
	replica.wantPeakWithin(c.bound(), "the replica")
}

// Field TTLs and idempotent IDs are also listed in an index, which must count towards the limit and go with evicted keys.
func TestAFullCacheOfValuesWithTimesInside(t *testing.T) {
	c := start(t, 64*mib, 2)
	replica := c.startReplica()
	for _, command := range []func(n, value string) []string{
		func(n, value string) []string { return []string{"HSETEX", n, "EX", "3600", "FIELDS", "1", "f", value} },
		func(n, value string) []string {
			return []string{"HSETEX", n[:13], "EX", "3600", "FIELDS", "1", n, value}
		},
		func(n, value string) []string { return []string{"XADD", "s" + n[:14], "IDMP", "p", n, "*", "f", value} },
	} {
		c.write(c.limit, 300, command)
		c.wantPeakWithin(c.bound(), strings.Join(command(fmt.Sprintf("%016d", 0), "v"), " "))
	}
	c.wantFollowed()
	replica.wantPeakWithin(c.bound(), "the replica")
	if ours, theirs := c.Must("DBSIZE").Int(), replica.Must("DBSIZE").Int(); ours != theirs {
		t.Errorf("the primary has %d keys, and the replica %d", ours, theirs)
	}
}

// burst has many new clients write at once, and returns a function that waits for them.
func (c *cache) burst() (wait func()) {
	var writers sync.WaitGroup
	for i := range 60 {
		writer := &cache{T: c.T, Client: c.server.Connect(c.T), keys: (i + 1) << 20}
		writers.Go(func() { writer.write(2*mib, []int{200, 2000, 300_000}[i%3], set) })
	}
	return writers.Wait
}

func TestABurstThatFillsTheBacklog(t *testing.T) {
	c := start(t, 128*mib, 2)
	c.write(c.limit*9/8, 2000, set)
	c.startReplica()
	c.burst()()
	c.wantPeakWithin(c.bound(), "the primary")
}
