//go:build compat && linux

package memory

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// wideMembers of 100 bytes make a collection of 30 to 40 MB, which is more than the bound has to spare.
const wideMembers = 250_000

func wide(n int) string { return fmt.Sprintf("%0100d", n) }

func (c *cache) addMany(count int, command, key string, element func(n int) []string) {
	for n := 0; n < count; {
		request := []string{command, key}
		for end := n + 2000; n < end; n++ {
			request = append(request, element(n)...)
		}
		c.Must(request...)
	}
}

// startForCommands returns a cache that evicts only what topUp writes.
func startForCommands(t *testing.T) *cache {
	c := start(t, 128*mib, 4)
	c.Must("CONFIG", "SET", "maxmemory-policy", "volatile-random")
	return c
}

// topUp goes on for as long as what has been deleted is being freed.
func (c *cache) topUp() {
	for gap := c.limit; gap > c.limit/32; gap = c.limit - c.number("used_memory") {
		c.write(c.limit-c.number("used_memory")+mib, 2000, setVolatile)
	}
}

// runWhenFull checks the bound for each command on a full cache, and that it leaves at least so much of that filled.
func (c *cache) runWhenFull(percent int, commands ...string) {
	c.Helper()
	for _, command := range commands {
		c.topUp()
		c.Must(strings.Fields(command)...)
		c.wantPeakWithin(c.bound(), command)
		c.wantFull(percent)
		c.Must("DEL", "out")
		// On a busy machine a replica may take so long over the command that further writes would leave it behind.
		c.Must("WAIT", strconv.Itoa(len(c.Must("ROLE").Items[2].Items)), "60000")
	}
}

func TestSetAlgebraOnAFullCache(t *testing.T) {
	c := startForCommands(t)
	replica := c.startReplica()
	c.addMany(wideMembers, "SADD", "a", func(n int) []string { return []string{wide(n)} })
	c.addMany(wideMembers/10, "SADD", "b", func(n int) []string { return []string{wide(n * 20)} })
	c.runWhenFull(80, "SUNION a b", "SUNIONSTORE out a a a b", "SDIFFSTORE out a a", "COPY a out", "ZUNIONSTORE out 2 a b")
	c.runWhenFull(50, "ZINTER 2 a a")
	for n := range 3 { // most of these names are on another thread
		c.runWhenFull(55, "RENAME a"+strings.Repeat("'", n)+" a"+strings.Repeat("'", n+1))
	}
	c.wantFollowed()
	replica.wantPeakWithin(c.bound(), "the replica")
	if ours, theirs := c.Must("DBSIZE").Int(), replica.Must("DBSIZE").Int(); ours != theirs {
		t.Errorf("the primary has %d keys, and the replica %d", ours, theirs)
	}
}

// The threads of one command hold too few keys to make room for it, so all of them evict at once.
func TestRoomThatManyThreadsMake(t *testing.T) {
	for _, threads := range []int{8, 16} {
		c := start(t, 128*mib, threads)
		c.Must("CONFIG", "SET", "maxmemory-policy", "volatile-random")
		replica := c.startReplica()
		c.addMany(wideMembers, "SADD", "a", func(n int) []string { return []string{wide(n)} })
		c.runWhenFull(60, "COPY a out", "SETRANGE out 40000000 x")
		c.wantFollowed()
		replica.wantPeakWithin(c.bound(), "the replica")
		if ours, theirs := c.Must("DBSIZE").Int(), replica.Must("DBSIZE").Int(); ours != theirs {
			t.Errorf("the primary has %d keys, and the replica %d", ours, theirs)
		}
	}
}

func TestSortingAndSearchingOnAFullCache(t *testing.T) {
	c := startForCommands(t)
	c.addMany(wideMembers, "GEOADD", "places", func(n int) []string { return []string{fmt.Sprint(n % 170), fmt.Sprint(n % 80), wide(n)} })
	c.addMany(million, "RPUSH", "list", func(n int) []string { return []string{strconv.Itoa(n * 7919 % million)} })
	const everywhere = " places FROMLONLAT 0 0 BYRADIUS 30000 km"
	c.runWhenFull(80, "GEOSEARCH"+everywhere, "GEOSEARCHSTORE out"+everywhere, "ZRANGESTORE out places 0 -1")
	c.runWhenFull(55, "GEOSEARCH"+everywhere+" ASC", "SORT list", "SORT list DESC STORE out", "SORT list BY nosort GET missing*")
}

func TestStringsAndFiltersThatLeapOnAFullCache(t *testing.T) {
	c := startForCommands(t)
	c.Must("SETRANGE", "string", "39999999", "x")
	c.runWhenFull(80, "SETRANGE out 40000000 x", "SETBIT out 320000000 1", "BITOP NOT out string", "BF.RESERVE out 0.01 30000000",
		"RENAME string other", "RENAME other string", "MOVE string 1")
	c.Must("SWAPDB", "0", "1")
	c.Must("SETRANGE", "a", "11000", "a")
	c.runWhenFull(75, "LCS a a IDX")

	reader := c.server.Connect(t)
	if err := reader.Send([]string{"GET", "string"}); err != nil {
		t.Fatal(err)
	}
	c.await("cmd=get ")
	c.runWhenFull(55, "APPEND string y")
	if reply, err := reader.Receive(); len(reply.Text) != 40_000_000 {
		t.Errorf("the reader got %d bytes: %v", len(reply.Text), err)
	}
}

func (c *cache) await(clientText string) {
	servers.Eventually(c.T, "a client has "+clientText, func() bool { return strings.Contains(c.Must("CLIENT", "LIST").Text, clientText) })
}

func TestAPayloadThatExpandsOnAFullCache(t *testing.T) {
	c := startForCommands(t)
	c.addMany(600_000, "ZADD", "zset", func(n int) []string { return []string{"1", strconv.Itoa(n)} })
	payload := c.Must("DUMP", "zset").Text
	c.topUp()
	c.Must("RESTORE", "out", "0", payload)
	c.wantPeakWithin(c.bound(), "restored")
	c.wantFull(75)
}

func TestACommandThatCannotFitEvictsNothing(t *testing.T) {
	c := startForCommands(t)
	c.addMany(wideMembers, "SADD", "a", func(n int) []string { return []string{wide(n)} })
	c.addMany(wideMembers, "SADD", "b", func(n int) []string { return []string{wide(-n)} })
	c.addMany(wideMembers, "SADD", "c", func(n int) []string { return []string{wide(n + million)} })
	c.Must("SET", "out", "old")
	c.topUp()
	keys := c.Must("DBSIZE").Int()
	for _, command := range []string{"SUNIONSTORE out a b c", "ZUNION 3 a b c"} {
		if _, err := c.Do(strings.Fields(command)...); err == nil || !strings.Contains(err.Error(), "needs more memory") {
			t.Errorf("%s: %v", command, err)
		}
	}
	if old := c.Must("GET", "out").Text; old != "old" {
		t.Errorf("the destination holds %q", old)
	}
	c.wantKeysKept(keys, 97)
	c.wantPeakWithin(c.bound(), "refused")
}
