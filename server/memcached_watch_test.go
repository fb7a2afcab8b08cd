package server_test

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func (m memcached) readLine() string {
	m.t.Helper()
	_ = m.SetReadDeadline(time.Now().Add(servertest.Patience))
	line, err := m.Reader.ReadString('\n')
	if err != nil {
		m.t.Fatal(err)
	}
	return strings.TrimRight(line, "\r\n")
}

// request sends a line, and expects the first of its reply.
func (m memcached) request(line, want string) memcached {
	m.t.Helper()
	m.SendRaw([]byte(line + "\r\n"))
	if got := m.readLine(); got != want {
		m.t.Fatalf("%s: got %q, want %q", line, got, want)
	}
	return m
}

// expectLog reads a watcher's next lines. In the patterns, # is any number.
func (m memcached) expectLog(patterns ...string) {
	m.t.Helper()
	for _, pattern := range patterns {
		want := regexp.MustCompile(`^ts=\d+\.\d{6} gid=\d+ ` + strings.ReplaceAll(pattern, "#", `\d+`) + `$`)
		if got := m.readLine(); !want.MatchString(got) {
			m.t.Fatalf("got %q, want %q", got, pattern)
		}
	}
}

func TestWatchersSeeOnlyTheirStreams(t *testing.T) {
	_, dial := startMemcached(t, "proactor_threads", "1") // so that the lines come in the order of the requests
	m := dial()
	m.expect("watch nothing", "ERROR")
	fetchers, changes := dial().request("watch", "OK"), dial().request("watch mutations deletions proxyreqs", "OK")
	m.expect("set a,b 0 100 2|hi|add a,b 0 0 1|x|cas a,b 0 0 1 1|x|get a,b gone|ms a,b 1 MA|!|mg a,b T5|delete gone|delete a,b",
		"STORED|NOT_STORED|EXISTS|VALUE a,b 0 2|hi|END|HD|HD|NOT_FOUND|DELETED")
	m.expect("ms IAo= 1 b|x|md IAo= b", "HD|HD")
	m.binary(0x00, "last", "")
	found := func(key string, class, size int) string {
		return fmt.Sprintf("type=item_get key=%s status=found clsid=%d cfd=# size=%d", key, class, size)
	}
	missing := func(key string) string { return "type=item_get key=" + key + " status=not_found clsid=0 cfd=# size=0" }
	const ab, encoded = "a%2Cb", "%20%0A"
	fetchers.expectLog(
		missing(ab), found(ab, 5, 2), found(ab, 5, 2), // set, add and cas
		found(ab, 5, 2), missing("gone"), // get
		found(ab, 5, 2), found(ab, 5, 3), // ms and mg
		missing("gone"), found(ab, 5, 3), // delete
		missing(encoded), found(encoded, 4, 1), missing("last"))
	changes.expectLog(
		"type=item_store key=a%2Cb status=stored cmd=set ttl=100 clsid=5 cfd=# size=2",
		"type=item_store key=a%2Cb status=not_stored cmd=add ttl=0 clsid=# cfd=# size=1",
		"type=item_store key=a%2Cb status=exists cmd=cas ttl=0 clsid=# cfd=# size=1",
		"type=item_store key=a%2Cb status=stored cmd=append ttl=# clsid=5 cfd=# size=3",
		"type=deleted key=a%2Cb cmd=delete clsid=5 size=3",
		"type=item_store key=%20%0A status=stored cmd=set ttl=0 clsid=4 cfd=# size=1",
		"type=deleted key=%20%0A cmd=md clsid=4 size=1")
	m.expectStats("", "log_watchers 2", "log_watcher_sent 19", "log_watcher_skipped 0")
	_, _ = fetchers.Close(), changes.Close()
	servertest.Eventually(t, "the watchers are gone", func() bool { return m.stats("")["log_watchers"] == "0" })
	m.expect("get a", "END")
	m.expectStats("", "log_worker_written 19")
}

func TestWatchersSeeConnectionsComeAndGo(t *testing.T) {
	s, dial := startMemcached(t)
	watcher, r := dial().request("watch connevents", "OK"), servertest.Dial(t, s.Addr())
	for _, reason := range []string{"normal", "idle_timeout"} {
		m := dial()
		_, port, _ := strings.Cut(m.LocalAddr().String(), ":")
		peer := "rip=127.0.0.1 rport=" + port + " transport=tcp"
		watcher.expectLog("type=conn_new " + peer + " cfd=#")
		if reason == "normal" {
			m.SendRaw([]byte("quit\r\n"))
		} else {
			r.Run("CONFIG SET timeout 1")
		}
		watcher.expectLog("type=conn_close " + peer + " reason=" + reason + " cfd=#")
	}
	watcher.expectStats("", "idle_kicks 1")
}

// fill stores items named by a prefix and a number.
func (m memcached) fill(prefix string, count, size, exptime int) {
	m.t.Helper()
	var requests []byte
	value := strings.Repeat("v", size)
	for i := range count {
		requests = fmt.Appendf(requests, "set %s%d 0 %d %d noreply\r\n%s\r\n", prefix, i, exptime, size, value)
	}
	m.SendRaw(requests)
	m.request("mn", "MN")
}

func TestWatchersSeeEvictionsAndRefusals(t *testing.T) {
	s, dial := startMemcached(t, "maxmemory", "8mb", "cache_mode", "true")
	m, evictions := dial(), dial().request("watch evictions", "OK")
	m.fill("k", 2000, 5000, 1000)
	evictions.expectLog("type=eviction key=k# fetch=no ttl=# la=# clsid=# size=5000")
	servertest.Eventually(t, "the classes account for every eviction", func() bool {
		evicted := m.stats("")["evictions"]
		for _, name := range []string{":evicted", ":evicted_nonzero", ":evicted_unfetched"} {
			if strconv.Itoa(sumOf(m.stats("items"), name)) != evicted {
				return false
			}
		}
		return true
	})

	servertest.Dial(t, s.Addr()).Run("CONFIG SET cache_mode false maxmemory 1mb")
	mutations := dial().request("watch mutations", "OK")
	m.expect("set full 0 0 1|x", "SERVER_ERROR out of memory storing object")
	mutations.expectLog("type=item_store key=full status=no_memory cmd=set ttl=0 clsid=0 cfd=# size=0")
	m.expectStats("", "store_no_memory 1")
}

func TestASlowWatcherMissesLinesAndIsTold(t *testing.T) {
	s, dial := startMemcached(t)
	m, slow := dial(), dial().request("watch fetchers", "OK")
	gets := "get" + strings.Repeat(" "+strings.Repeat("%", 250), 200)
	servertest.Eventually(t, "lines are skipped", func() bool {
		m.expect(gets+"|"+gets, "END|END")
		return m.stats("")["log_watcher_skipped"] != "0"
	})
	m.expect(strings.Repeat(gets+"|", 20)+"get x", strings.Repeat("END|", 20)+"END")
	if most := mostUnsent(servertest.Dial(t, s.Addr())); most > 512<<10 {
		t.Errorf("%d bytes wait for the watcher", most)
	}
	stats, told := m.stats(""), 0
	read := func() (line string) {
		for {
			var skipped int
			line = slow.readLine()
			if _, err := fmt.Sscanf(line, "skipped=%d", &skipped); err != nil {
				return line
			}
			told += skipped
		}
	}
	for range sumOf(stats, "log_watcher_sent") {
		read()
	}
	m.expect("get after", "END")
	if line := read(); !strings.Contains(line, "key=after") || told != sumOf(stats, "log_watcher_skipped") {
		t.Errorf("got %q, and was told of %d lines out of %s", line, told, stats["log_watcher_skipped"])
	}
}

// mostUnsent is the largest output that waits for any client.
func mostUnsent(r *servertest.Client) (most int) {
	for _, match := range regexp.MustCompile(` omem=(\d+)`).FindAllStringSubmatch(r.Do("CLIENT", "LIST").Str, -1) {
		bytes, _ := strconv.Atoi(match[1])
		most = max(most, bytes)
	}
	return most
}

func TestWatchersAreLimited(t *testing.T) {
	_, dial := startMemcached(t)
	var last memcached
	for range 20 {
		last = dial().request("watch deletions", "OK")
	}
	dial().expect("watch", "WATCHER_TOO_MANY log watcher limit reached")
	last.expect("watch evictions", "OK")
}
