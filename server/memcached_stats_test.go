package server_test

import (
	"fmt"
	"io"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func (m memcached) stats(group string) map[string]string {
	stats := map[string]string{}
	for line := range strings.SplitSeq(m.say("stats "+group), "|") {
		if words := strings.Fields(line); len(words) == 3 && words[0] == "STAT" {
			stats[words[1]] = words[2]
		}
	}
	return stats
}

// expectStats takes pairs such as "curr_items 1".
func (m memcached) expectStats(group string, pairs ...string) {
	m.t.Helper()
	stats := m.stats(group)
	for _, pair := range pairs {
		if name, want, _ := strings.Cut(pair, " "); stats[name] != want {
			m.t.Errorf("stats %s: %s is %q, want %q", group, name, stats[name], want)
		}
	}
}

func sumOf(stats map[string]string, suffix string) (sum int) {
	for name, value := range stats {
		if n, _ := strconv.Atoi(value); strings.HasSuffix(name, suffix) {
			sum += n
		}
	}
	return sum
}

func TestMemcachedStatsBySlabClass(t *testing.T) {
	s, dial := startMemcached(t)
	m := dial()
	m.expect("stats items|stats sizes", "END|END")
	m.fill("s", 10, 100, 0) // 3 + 2 + 100 + 4 + 17 bytes, in blocks of 128
	m.fill("m", 3, 990, 0)  // 9 + 2 + 990 + 4 + 17, in 1024
	m.fill("huge", 1, 1<<20, 0)
	servertest.Dial(t, s.Addr()).Run("RPUSH list x", "SELECT 1", "SET elsewhere x")
	m.say("get s0 s1 m0 none|touch s2 0|delete s9|cas m1 0 0 990 1|" + strings.Repeat("v", 990))
	m.expectStats("items", "items:16:number 9", "items:16:mem_requested 1134", "items:64:number 3", "items:209:number 1")
	if items := sumOf(m.stats("items"), ":number"); items != 13 {
		t.Errorf("there are %d items", items)
	}
	m.expectStats("sizes", "128 9", "1024 3")
	m.expectStats("slabs", "16:chunk_size 128", "16:used_chunks 9", "16:cmd_set 10", "16:get_hits 2", "16:touch_hits 1", "16:delete_hits 1",
		"64:chunk_size 1024", "64:used_chunks 3", "64:cmd_set 4", "64:cas_badval 1", "209:cmd_set 1")
	if got := m.say("me s0"); !strings.HasSuffix(got, "fetch=yes cls=16 size=126") {
		t.Errorf("got %q", got)
	}
	m.expect("stats reset", "RESET")
	m.expectStats("slabs", "16:used_chunks 9", "16:cmd_set 0")
	if status, body := dial().binary(0x10, "sizes", ""); status != 0 || body != "1289" {
		t.Errorf("the binary stat began with %#x %q", status, body)
	}
}

func TestTheCountOfManyItemsIsRenewed(t *testing.T) {
	_, dial := startMemcached(t)
	m := dial()
	m.fill("a", 21_000, 1, 0)
	if items := sumOf(m.stats("items"), ":number"); items != 21_000 {
		t.Fatalf("there are %d items", items)
	}
	m.fill("b", 5, 1, 0)
	servertest.Eventually(t, "the items are counted again", func() bool { return sumOf(m.stats("sizes"), "") == 21_005 })
}

func TestMemcachedStatsOfConnectionsAndPrefixes(t *testing.T) {
	s, dial := startMemcached(t)
	m, watcher := dial(), dial().request("watch evictions", "OK")
	servertest.Dial(t, s.Addr()).Run("PING")
	states, conns := map[string]string{}, m.stats("conns")
	for name, addr := range conns {
		if id, found := strings.CutSuffix(name, ":addr"); found {
			states[strings.TrimPrefix(addr, "tcp:")] = conns[id+":state"]
		}
	}
	want := map[string]string{m.RemoteAddr().String(): "conn_listening", m.LocalAddr().String(): "conn_parse_cmd", watcher.LocalAddr().String(): "conn_watch"}
	if fmt.Sprint(states) != fmt.Sprint(want) {
		t.Errorf("got %v, want %v", states, want)
	}

	m.say("get early:1|stats detail on|set a:b 0 0 1|x|get a:b a:c plain|delete b:z|mg Cjp4 b|stats detail off|get late:1")
	m.expect("stats detail dump", "PREFIX %0A get 1 hit 0 set 0 del 0|PREFIX a get 2 hit 1 set 1 del 0|PREFIX b get 0 hit 0 set 0 del 1|END")
	m.expect("stats reset|stats detail dump|stats detail on", "RESET|END|OK")
	var keys string
	for i := range 1100 {
		keys += fmt.Sprint(" ", i, ":")
	}
	if prefixes := strings.Count(m.say("get"+keys+"|stats detail dump"), "PREFIX"); prefixes != 1024 {
		t.Errorf("%d prefixes are kept", prefixes)
	}
}

func TestDumpsDescribeItems(t *testing.T) {
	s, dial := startMemcached(t)
	m := dial()
	servertest.Dial(t, s.Addr()).Run("RPUSH list x", "SET "+strings.Repeat("k", 251)+" x", "SELECT 1", "SET elsewhere x")
	m.expect("lru_crawler metadump all|lru_crawler mgdump hash|stats cachedump 5 0", "OK|END|OK|EN|END")
	m.expect("ms YSBi 2 b T4000000000 F7 E9|hi", "HD")
	var accessed int64
	got := m.say("lru_crawler metadump 1,5")
	if _, err := fmt.Sscanf(got, "OK|key=a%%20b exp=4000000000 la=%d cas=9 fetch=no cls=5 size=37 flags=7\n|END", &accessed); err != nil ||
		time.Since(time.Unix(accessed, 0)).Abs() > time.Minute {
		t.Errorf("got %q: %v", got, err)
	}
	m.expect("lru_crawler mgdump 5|lru_crawler mgdump 4|stats cachedump 5 0", "OK|mg YSBi b|EN|OK|EN|ITEM a%20b [2 b; 4000000000 s]|END")
	m.expect("lru_crawler metadump 0|lru_crawler crawl 1,256|stats cachedump 256 0",
		"BADCLASS invalid class id|BADCLASS invalid class id|CLIENT_ERROR Illegal slab id")

	m.fill("k", 10, 100, 0)
	if got := m.say("stats cachedump 16 3"); strings.Count(got, "[100 b; 0 s]") != 3 {
		t.Errorf("got %q", got)
	}
	fields := strings.Fields(strings.Split(m.say("lru_crawler metadump 16"), "|")[1])
	m.expect("cas "+strings.TrimPrefix(fields[0], "key=")+" 0 0 1 "+strings.TrimPrefix(fields[3], "cas=")+"|x", "STORED")
}

func TestADumpGoesAtItsReadersPace(t *testing.T) {
	s, dial := startMemcached(t)
	m, r := dial(), servertest.Dial(t, s.Addr())
	const count = 30_000
	prefix := strings.Repeat("%", 240) // 23 MB of lines, which no socket holds
	m.fill(prefix, count, 1, 0)
	reader := dial().request("lru_crawler metadump all", "OK")
	servertest.Eventually(t, "the socket fills", func() bool { return mostUnsent(r) > 128<<10 })
	m.fill("later", count, 1, 0) // which splits every segment
	m.expect("lru_crawler mgdump all|lru_crawler crawl all", "BUSY currently processing crawler request|BUSY currently processing crawler request")
	if most := mostUnsent(r); most > 256<<10 {
		t.Errorf("%d bytes wait for the reader", most)
	}
	var numbers []int
	for line := reader.readLine(); line != "END"; line = reader.readLine() {
		key, _ := url.PathUnescape(strings.TrimPrefix(strings.Fields(line)[0], "key="))
		if number, err := strconv.Atoi(strings.TrimPrefix(key, prefix)); err == nil {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	if listed := len(numbers); listed != count || len(slices.Compact(numbers)) != count {
		t.Errorf("%d lines for %d keys", listed, count)
	}

	_ = reader.request("lru_crawler metadump all", "OK").Close()
	servertest.Eventually(t, "the crawler is free", func() bool { return m.stats("")["lru_crawler_running"] == "0" })
}

func TestACrawlChecksNoMoreThanItIsTold(t *testing.T) {
	_, dial := startMemcached(t)
	m := dial()
	m.fill("k", 5000, 1, 0)
	crawl := func(limit string) (checked int) {
		m.expect("stats reset|lru_crawler tocrawl "+limit+"|lru_crawler crawl all", "RESET|OK|OK")
		servertest.Eventually(t, "the crawl ends", func() bool { return m.stats("")["lru_crawler_running"] == "0" })
		m.expectStats("", "lru_crawler_starts 1")
		return sumOf(m.stats(""), "crawler_items_checked")
	}
	if some, all := crawl("100"), crawl("0"); some < 100 || some > 150 || all != 5000 {
		t.Errorf("the crawls checked %d and %d items", some, all)
	}
}

func TestAMemcachedClientThatEndsItsInputGetsItsReplies(t *testing.T) {
	_, dial := startMemcached(t)
	m := dial()
	m.SendRaw([]byte("set k 0 0 1\r\nv\r\nstats sizes\r\nlru_crawler mgdump all\r\nmn\r\n"))
	_ = m.Conn.(*net.TCPConn).CloseWrite()
	_ = m.SetReadDeadline(time.Now().Add(servertest.Patience))
	if got, err := io.ReadAll(m.Reader); string(got) != "STORED\r\nSTAT 32 1\r\nEND\r\nOK\r\nmg k\r\nEN\r\nMN\r\n" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestGetsOfExpiredItemsAreCounted(t *testing.T) {
	s, dial := startMemcached(t)
	m, r := dial(), servertest.Dial(t, s.Addr())
	m.expect("set flushed 0 0 1|v|flush_all|get flushed", "STORED|OK|END")
	m.expectStats("", "get_expired 0", "get_flushed 0")
	// Background expiry may come first, and then a get meets nothing.
	for request, counted := range map[string]string{"get a b": "2", "gat 100 a b": "2", "mg a|mg b T5|mg a": "2", "delete a|touch b 1": "0"} {
		servertest.Eventually(t, request+" counts "+counted, func() bool {
			m.expect("stats reset", "RESET")
			r.Run("SET a v PX 1", "SET b v PX 1")
			time.Sleep(2 * time.Millisecond)
			m.say(request)
			return m.stats("")["get_expired"] == counted
		})
	}
}

func TestBinaryClientsCanCountByPrefix(t *testing.T) {
	const stat, authError = 0x10, 0x20
	s, dial := startMemcached(t)
	m := dial()
	m.binary(stat, "detail on", "")
	m.expect("get user:1", "END")
	m.binary(stat, "detail off", "")
	m.expect("get user:2", "END")
	if _, body := dial().binary(stat, "detail dump", ""); body != "detailedPREFIX user get 1 hit 0 set 0 del 0\r\nEND\r\n" {
		t.Errorf("got %q", body)
	}
	servertest.Dial(t, s.Addr()).Expect("OK", "ACL", "SETUSER", "default", "-monitor")
	if status, body := m.binary(stat, "detail dump", ""); status != authError {
		t.Errorf("a user who may not monitor got %q", body)
	}
}
