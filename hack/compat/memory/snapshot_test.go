//go:build compat && linux

package memory

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

const (
	largeString = 20_000_000
	million     = 1_000_000
)

// setLarge writes a large string by short requests, so that only the snapshot is measured.
func (c *cache) setLarge(key, letter string) {
	c.Must("SETRANGE", key, strconv.Itoa(largeString-1), letter)
	for at := 0; at < largeString; at += largeString / 40 {
		c.Must("SETRANGE", key, strconv.Itoa(at), strings.Repeat(letter, largeString/40))
	}
}

// fillWithHugeValues leaves the cache full. Only the small keys may be evicted.
func (c *cache) fillWithHugeValues() {
	c.Must("CONFIG", "SET", "maxmemory-policy", "volatile-random")
	for i := range 3 {
		c.setLarge(fmt.Sprint("string", i), "a")
	}
	c.addMany(million, "HSET", "hash", func(n int) []string { return []string{strconv.Itoa(n), strconv.Itoa(n)} })
	c.addMany(million, "ZADD", "zset", func(n int) []string { return []string{strconv.Itoa(n), strconv.Itoa(n)} })
	c.addMany(million, "RPUSH", "list", func(n int) []string { return []string{strconv.Itoa(n)} })
	c.write(c.limit-c.number("used_memory")+8*mib, 2000, setVolatile)
}

func setVolatile(n, value string) []string { return []string{"SET", n, value, "EX", "3600"} }

// overwriteUntil changes and replaces the huge values, and evicts small ones, at least once.
func (c *cache) overwriteUntil(what string, done func() bool) {
	servers.Eventually(c.T, what, func() bool {
		c.Must("HSET", "hash", "1", "changed")
		c.Must("SETRANGE", "string0", "0", "changed")
		c.Must("DEL", "string1")
		c.setLarge("string1", "b")
		c.Must("LMOVE", "list", "list", "LEFT", "RIGHT")
		c.write(8*mib, 2000, setVolatile)
		return done()
	})
}

func (c *cache) says(text string) func() bool {
	return func() bool { return strings.Contains(c.Must("INFO").Text, text) }
}

// restart returns once a new server has loaded the snapshot. More threads leave less room for data, so it may
// have to evict, but takes only keys that expire.
func (c *cache) restart(dir string, threads int) *cache {
	c.server.Stop()
	restarted := startIn(c.T, dir, c.limit, threads, "--maxmemory-policy", "volatile-random")
	servers.Eventually(c.T, "the file has loaded", restarted.says("\nloading:0"))
	return restarted
}

func (c *cache) wantHugeValues() {
	c.Helper()
	for request, want := range map[[2]string]int64{
		{"HLEN", "hash"}: million, {"ZCARD", "zset"}: million, {"LLEN", "list"}: million, {"STRLEN", "string2"}: largeString,
	} {
		if got := c.Must(request[:]...).Int(); got != want {
			c.Errorf("%v is %d", request, got)
		}
	}
}

func TestHugeValuesAreSavedSentAndLoadedWithinTheBound(t *testing.T) {
	dir := t.TempDir()
	c, replica := startIn(t, dir, 256*mib, 2), start(t, 256*mib, 2)
	c.fillWithHugeValues()
	replica.fill()
	c.wantPeakWithin(c.bound(), "filled")

	c.Must("BGSAVE")
	c.overwriteUntil("the save ends", c.says("rdb_saves:1"))
	c.wantPeakWithin(c.bound(), "saved")

	replica.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(c.server.Port))
	c.overwriteUntil("the sync ends", replica.says("master_link_status:up"))
	c.wantFollowed()
	c.wantPeakWithin(c.bound(), "sent")
	replica.wantHugeValues()
	replica.wantPeakWithin(c.bound(), "a replica that was full")

	restarted := c.restart(dir, 16)
	restarted.wantHugeValues()
	restarted.wantPeakWithin(c.bound(), "loaded")
}

func TestDumpingHugeValues(t *testing.T) {
	c := start(t, 256*mib, 2)
	c.fillWithHugeValues()
	var readers []servers.Client
	for _, key := range []string{"string0", "string1", "string2", "hash", "zset", "list"} {
		readers = append(readers, c.server.Connect(t))
		if err := readers[len(readers)-1].Send([]string{"DUMP", key}); err != nil {
			t.Fatal(err)
		}
	}
	for _, reader := range readers {
		if reply, err := reader.Receive(); err != nil || len(reply.Text) < 6*million {
			t.Errorf("got %d bytes: %v", len(reply.Text), err)
		}
	}
	c.wantPeakWithin(c.bound(), "dumped")
}

func TestSavingAndLoadingValuesOfEverySize(t *testing.T) {
	for _, size := range []int{100_000, 1_000_000} {
		dir := t.TempDir()
		c := startIn(t, dir, 256*mib, 2)
		c.write(c.limit*9/8, size, set)
		var expires [][]string
		for n := range c.keys {
			expires = append(expires, []string{"EXPIRE", fmt.Sprintf("%016d", n+1), "3600"})
		}
		c.Must("BGSAVE")
		if _, err := c.Pipeline(expires...); err != nil {
			t.Fatal(err)
		}
		servers.Eventually(t, "the save ends", c.says("rdb_saves:1"))
		c.wantPeakWithin(c.bound(), fmt.Sprint("saved values of ", size))
		restarted := c.restart(dir, 16)
		restarted.wantPeakWithin(c.bound(), "loaded them")
	}
}

func TestSavingAndLoadingLargeElements(t *testing.T) {
	dir := t.TempDir()
	c := startIn(t, dir, 256*mib, 2)
	c.write(100*mib, mib, func(n, value string) []string { return []string{"HSET", "hash", n, value} })
	c.write(100*mib, mib, func(_, value string) []string { return []string{"XADD", "stream", "*", "field", value} })
	c.write(c.limit-c.number("used_memory")-16*mib, mib, func(_, value string) []string { return []string{"RPUSH", "list", value} })
	c.Must("SAVE")
	c.wantPeakWithin(c.bound(), "saved")
	restarted := c.restart(dir, 16)
	if entries := restarted.Must("XLEN", "stream").Int(); entries != 100 {
		t.Errorf("the stream has %d entries", entries)
	}
	restarted.wantPeakWithin(c.bound(), "loaded")
}

func TestSavingAndLoadingOneHugeElement(t *testing.T) {
	element := strings.Repeat("e", 45*mib)
	for _, add := range [][]string{{"HSET", "huge", "field"}, {"ZADD", "huge", "1"}, {"XADD", "huge", "1", "field"}} {
		dir := t.TempDir()
		c := startIn(t, dir, 128*mib, 2)
		c.Must("CONFIG", "SET", "maxmemory-policy", "volatile-random")
		c.Must(append(add, element)...)
		c.topUp()
		c.Must("SAVE")
		c.wantPeakWithin(c.bound(), "saved after "+add[0])
		restarted := c.restart(dir, 2)
		restarted.wantPeakWithin(c.bound(), "loaded")
		if !strings.Contains(restarted.Must("DUMP", "huge").Text, element) {
			t.Error("the element has changed")
		}
	}
}

func TestReadingSavingAndLoadingAMillionPendingEntries(t *testing.T) {
	dir := t.TempDir()
	c := startIn(t, dir, 128*mib, 2)
	c.Must("CONFIG", "SET", "maxmemory-policy", "volatile-random")
	for range 10 {
		c.Must("EVAL", "for _ = 1, 100000 do redis.call('XADD', KEYS[1], '*', 'f', 'v') end", "1", "stream")
	}
	c.Must("XGROUP", "CREATE", "stream", "group", "0")
	c.Must("XREADGROUP", "GROUP", "group", "second", "COUNT", "1000", "STREAMS", "stream", ">")
	c.runWhenFull(80, "XREADGROUP GROUP group first STREAMS stream >")
	c.topUp()
	c.Must("SAVE")
	c.wantPeakWithin(c.bound(), "saved")
	want := c.Must("DUMP", "stream").Text
	restarted := c.restart(dir, 2)
	restarted.wantPeakWithin(c.bound(), "loaded")
	if restarted.Must("DUMP", "stream").Text != want {
		t.Error("the stream has changed")
	}
}
