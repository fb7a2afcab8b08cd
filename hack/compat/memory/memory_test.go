//go:build compat && linux

// Package memory checks the resident size of a real dfcache process against its limit.
package memory

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

const mib = 1 << 20

type cache struct {
	*testing.T
	servers.Client
	server *servers.Server
	limit  int
	keys   int
}

func start(t *testing.T, limit, threads int, flags ...string) *cache {
	return startIn(t, "", limit, threads, flags...)
}

func startIn(t *testing.T, dir string, limit, threads int, flags ...string) *cache {
	server := servers.RunWith(t, servers.Dfcache, servers.Options{Dir: dir, Args: append([]string{
		"--cache_mode", "true", "--maxmemory", strconv.Itoa(limit), "--proactor_threads", strconv.Itoa(threads), "--maxclients", "20000",
	}, flags...)})
	return &cache{T: t, Client: server.Connect(t), server: server, limit: limit}
}

func (c *cache) bound() int { return c.limit*11/10 + 32*mib }

// status returns a size from the kernel's report on the process.
func (c *cache) status(field string) (bytes int) {
	report, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", c.server.PID()))
	if err == nil {
		_, line, _ := strings.Cut(string(report), field+":")
		_, err = fmt.Sscan(line, &bytes)
	}
	if err != nil {
		c.Fatal(err)
	}
	return bytes << 10
}

func (c *cache) wantPeakWithin(bound int, when string) {
	c.Helper()
	peak := c.status("VmHWM")
	if c.Logf("%s: %d MiB resident, at most %d so far, of %d allowed", when, c.status("VmRSS")/mib, peak/mib, bound/mib); peak > bound {
		c.Fail()
	}
}

func (c *cache) awaitBound() {
	servers.Eventually(c.T, "resident memory is within its bound", func() bool { return c.status("VmRSS") <= c.bound() })
}

// write sends commands that each carry size bytes, total bytes in all, in pipelines of about a megabyte.
func (c *cache) write(total, size int, command func(n, value string) []string) {
	value := strings.Repeat("v", size)
	for ; total > 0; total -= mib {
		var commands [][]string
		for range max(mib/size, 1) {
			c.keys++
			commands = append(commands, command(fmt.Sprintf("%016d", c.keys), value))
		}
		replies, err := c.Pipeline(commands...)
		if err != nil {
			c.Fatal(err)
		}
		for _, reply := range replies {
			if reply.Kind == client.Error {
				c.Fatal(reply)
			}
		}
	}
}

// number returns a field of INFO memory.
func (c *cache) number(field string) int {
	memory, err := c.Info("memory")
	if err != nil {
		c.Fatal(err)
	}
	bytes, _ := strconv.Atoi(memory[field])
	return bytes
}

// wantLedgerAddsUp compares the parts in INFO with the kernel's figure.
func (c *cache) wantLedgerAddsUp() {
	c.Helper()
	memory, err := c.Info("memory")
	if err != nil {
		c.Fatal(err)
	}
	sum := 0
	for field, value := range memory {
		if bytes, _ := strconv.Atoi(value); strings.HasPrefix(field, "mem_ledger_") {
			sum += bytes
		}
	}
	resident, _ := strconv.Atoi(memory["used_memory_rss"])
	if c.Logf("the ledger has %.1f%% of the resident size", 100*float64(sum)/float64(resident)); max(sum-resident, resident-sum) > resident/20 {
		c.Errorf("it does not add up: %v", memory)
	}
}

// setLimit returns once eviction has followed.
func (c *cache) setLimit(limit int) {
	c.limit = limit
	c.Must("CONFIG", "SET", "maxmemory", strconv.Itoa(limit))
	servers.Eventually(c.T, "the data fits", func() bool { return c.number("used_memory") <= limit })
}

func set(n, value string) []string { return []string{"SET", n, value} }

func TestShiftingSizesAndALowerLimit(t *testing.T) {
	c := start(t, 256*mib, 2)
	for round, size := range []int{200, mib, 2000, 50_000, 200} {
		c.write(c.limit*5/4, size, set)
		c.wantPeakWithin(c.bound(), fmt.Sprint("values of ", size))
		c.wantLedgerAddsUp()
		held := c.number("used_memory_dataset")
		if round == 0 { // all values have one size, so the server's word is not needed
			held = int(c.Must("DBSIZE").Int()) * (16 + size)
		}
		if t.Logf("data is %d%% of maxmemory", 100*held/c.limit); held < c.limit*85/100 {
			t.Fail()
		}
	}
	c.setLimit(320 * mib)
	c.write(64*mib, 200, set)
	// Below 256 MiB the counted heap, which varies by a few MiB, may take more than its share.
	for _, lower := range []struct{ limit, percent int }{{256 * mib, 85}, {64 * mib, 60}} {
		c.setLimit(lower.limit)
		c.awaitBound()
		held := c.number("used_memory_dataset")
		if t.Logf("lowered to %d MiB: data is %d%% of maxmemory", c.limit/mib, 100*held/c.limit); held < c.limit*lower.percent/100 {
			t.Fail()
		}
	}
}

func TestGrowingCollections(t *testing.T) {
	c := start(t, 96*mib, 4)
	c.write(c.limit, 300, set)
	for _, command := range []func(n, value string) []string{
		func(n, value string) []string { return []string{"HSET", "hash" + n[12:], n, value} },
		func(n, value string) []string { return []string{"RPUSH", "list" + n[15:], value} },
		func(n, value string) []string { return []string{"ZADD", "zset" + n[14:], "1", n + value} },
		func(n, value string) []string { return []string{"APPEND", "log" + n[13:], value} },
		func(_, value string) []string { return []string{"XADD", "stream", "*", "field", value} },
	} {
		c.write(c.limit*3/2, 1000, command)
		c.wantPeakWithin(c.bound(), command(strings.Repeat("0", 16), "")[0])
	}
}

func TestSavingAndLoadingAHugeValueThatIsBeingWritten(t *testing.T) {
	for _, change := range [][]string{{"LMOVE", "huge", "huge", "LEFT", "RIGHT"}, {"SETBIT", "huge", "800000000", "1"}} {
		c := start(t, 128*mib, 2)
		if change[0] == "LMOVE" {
			c.write(100*mib, 1000, func(_, value string) []string { return []string{"RPUSH", "huge", value} })
		}
		c.Must(change...)
		c.Must("BGSAVE")
		replica := start(t, c.limit, 2)
		replica.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(c.server.Port))
		servers.Eventually(t, "the save and the sync end", func() bool {
			c.Must(change...)
			return strings.Contains(c.Must("INFO").Text, "rdb_saves:1") && strings.Contains(replica.Must("INFO").Text, "master_link_status:up")
		})
		c.wantPeakWithin(c.bound(), "the primary under "+change[0])
		replica.wantPeakWithin(c.bound(), "its replica")
	}
}

func TestLargeValuesReplaceHugeHashes(t *testing.T) {
	for way, first := range map[string][]string{"evicted": {"PING"}, "evicted in a save": {"BGSAVE"}, "deleted": {"UNLINK", "hash0"}, "flushed": {"FLUSHALL", "ASYNC"}} {
		c := start(t, 256*mib, 1)
		// Their fields share pages, so freeing one hash gives none back.
		for c.number("used_memory") < c.limit-16*mib {
			c.write(8*mib, 400, func(n, value string) []string { return []string{"HSET", fmt.Sprint("hash", c.keys%2), n, value} })
		}
		c.Must(first...)
		c.write(c.limit*2/3, mib, set)
		c.wantPeakWithin(c.bound(), way)
	}
}

func TestGrowingAHugeBitmap(t *testing.T) {
	c := start(t, 128*mib, 2)
	for size := 10 * mib; size <= 110*mib; size += 20 * mib {
		c.Must("SETBIT", "huge", strconv.Itoa(size*8), "1")
	}
	if bits := c.Must("BITCOUNT", "huge").Int(); bits != 6 {
		t.Errorf("%d bits are set", bits)
	}
	c.wantPeakWithin(c.bound(), "grown")
}

func TestASmallLimit(t *testing.T) {
	c := start(t, 4*mib, 4)
	c.write(64*mib, 200, set)
	c.wantPeakWithin(c.bound(), "4 MiB")
	if keys := c.Must("DBSIZE").Int(); keys < 12_000 {
		t.Errorf("4 MiB holds %d keys", keys)
	}
}

// askForAMegabyte has each of many new clients send some requests for one large value.
func (c *cache) askForAMegabyte(clients, requests int) (conns []*client.Conn) {
	c.write(c.limit, 2000, set)
	c.Must("SET", "large", strings.Repeat("v", mib))
	for range clients {
		conns = append(conns, c.server.Connect(c.T).Conn)
	}
	for _, conn := range conns {
		for range requests {
			if err := conn.Send([]string{"GET", "large"}); err != nil {
				c.Fatal(err)
			}
		}
	}
	return conns
}

func TestTenThousandClientsThatOnceReadAMegabyte(t *testing.T) {
	c := start(t, 256*mib, 2)
	conns := c.askForAMegabyte(10_000, 0)
	var readers sync.WaitGroup
	const atOnce = 20
	for first := range atOnce {
		readers.Go(func() {
			for i := first; i < len(conns); i += atOnce {
				if reply, err := conns[i].Do("GET", "large"); err != nil || len(reply.Text) != mib {
					t.Errorf("read %d bytes: %v", len(reply.Text), err)
					return
				}
			}
		})
	}
	readers.Wait()
	c.awaitBound()
	c.wantPeakWithin(c.bound(), "10,000 clients")
}

func TestClientsThatNeverReadAStoredValueCostNothing(t *testing.T) {
	c := start(t, 256*mib, 2)
	c.askForAMegabyte(100, 40)
	keys := c.Must("DBSIZE").Int()
	servers.Eventually(t, "all have asked", func() bool { return strings.Count(c.Must("CLIENT", "LIST").Text, "cmd=get ") == 100 })
	c.wantPeakWithin(c.bound(), "100 clients")
	c.wantKeysKept(keys, 99)
}

func TestClientsThatNeverReadOtherRepliesCostFewKeys(t *testing.T) {
	c := start(t, 256*mib, 2)
	keys := c.fill()
	c.Must("RPUSH", "large", strings.Repeat("v", mib))
	for range 100 {
		if err := c.server.Connect(t).Send(slices.Repeat([][]string{{"LINDEX", "large", "0"}}, 40)...); err != nil {
			t.Fatal(err)
		}
	}
	servers.Eventually(t, "all have asked", func() bool { return strings.Count(c.Must("CLIENT", "LIST").Text, "cmd=lindex ") == 100 })
	c.Must("SET", "still", "serving")
	c.wantPeakWithin(c.bound(), "100 clients")
	c.wantKeysKept(keys, 90)
}
