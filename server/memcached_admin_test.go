package server_test

import (
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// memcachedAdministration has a request of each kind, by the Redis command that it is like.
var memcachedAdministration = map[string][]string{
	"monitor":     {"watch evictions", "stats detail dump"},
	"keys":        {"lru_crawler metadump all", "lru_crawler mgdump all", "stats cachedump 1 1", "lru_crawler crawl all"},
	"client|list": {"stats conns"},
	"config|set":  {"cache_memlimit 100", "lru_crawler sleep 1", "lru mode flat", "slabs automove 0", "refresh_certs"},
	"shutdown":    {"shutdown misspelt"},
}

// expectAdministration checks that exactly the requests like some commands are refused.
func (m memcached) expectAdministration(refused func(like string) bool) {
	m.t.Helper()
	for like, requests := range memcachedAdministration {
		for _, request := range requests {
			if got := m.say(request); strings.HasPrefix(got, "SERVER_ERROR NOPERM") != refused(like) {
				m.t.Errorf("%s: got %q", request, got)
			}
		}
	}
}

func always(string) bool { return true }
func never(string) bool  { return false }

func TestMemcachedAdministrationObeysTheRulesOfItsRedisEquivalent(t *testing.T) {
	s, dial := startMemcached(t, "requirepass", "sesame", "memcached-shutdown", "yes")
	r := servertest.Dial(t, s.Addr())
	r.Run("AUTH sesame")
	dial().expect("watch|cache_memlimit 100", "CLIENT_ERROR unauthenticated|CLIENT_ERROR unauthenticated")
	for denied := range memcachedAdministration {
		r.Run("ACL SETUSER ops reset on >pw ~* +@all -" + denied)
		dial().logIn("ops", "pw").expectAdministration(func(like string) bool { return like == denied })
		if entry := r.Do("ACL", "LOG", 1).String(); !strings.Contains(entry, `"`+denied+`"`) {
			t.Errorf("the ACL log has %s", entry)
		}
	}
	r.Run("ACL SETUSER app on >pw ~* +@all -@dangerous")
	app := dial().logIn("app", "pw")
	app.expectAdministration(always)
	app.expect("verbosity 2", "OK")
	r.Expect(`["loglevel" "notice"]`, "CONFIG", "GET", "loglevel")
}

func TestMemcachedGuestsCannotAdminister(t *testing.T) {
	s, dial := startMemcached(t, "requirepass", "sesame", "memcached-auth", "no", "memcached-shutdown", "yes")
	guest := dial()
	guest.expect("set k 0 0 1|v|verbosity 2|cache_memlimit 100 noreply", "STORED|OK")
	guest.expectAdministration(always)
	const stat, authenticate, denied = 0x10, 0x21, 0x20
	if status, body := guest.binary(stat, "conns", ""); status != denied {
		t.Errorf("the binary stat gave %#x %q", status, body)
	}
	r := servertest.Dial(t, s.Addr())
	r.Run("AUTH sesame")
	r.Expect(`["loglevel" "notice" "maxmemory" "0"]`, "CONFIG", "GET", "loglevel", "maxmemory")
	if status, body := guest.binary(authenticate, "PLAIN", "\x00any\x00sesame"); status != 0 {
		t.Fatal(body)
	}
	guest.expectAdministration(never)
}

func TestRenamingACommandTakesAwayItsMemcachedEquivalent(t *testing.T) {
	_, dial := startMemcached(t, "rename-command", "CONFIG hidden", "memcached-shutdown", "yes")
	dial().expectAdministration(func(like string) bool { return like == "config|set" })
}

func TestMemcachedAdministrationYieldsToTheOperator(t *testing.T) {
	c := newCache(t, "memcached-shutdown", "yes")
	for _, p := range c.pods {
		p.configure(control.Setting{Name: "maxmemory", Value: "200000000", Field: "spec.maxMemory"},
			control.Setting{Name: "memcached-auth", Value: "no", Field: "spec.memcached.auth"})
	}
	guest, m := c.dialMemcached(), c.dialMemcached()
	if status, body := m.binary(0x21, "PLAIN", "\x00any\x00"+password); status != 0 {
		t.Fatal(body)
	}
	guest.expect("get k", "END")
	for _, primary := range []*pod{c.pods[1], c.pods[0]} {
		c.handOver(primary)
		const managed = "SERVER_ERROR ERR this server is managed by the DragonflyCache operator: "
		m.expect("cache_memlimit 100|shutdown", managed+"edit spec.maxMemory instead|"+managed+"delete its pod instead")
		m.expect("lru_crawler mgdump all", "OK|EN")
		guest.expectAdministration(always)
	}
}

func TestMemcachedSettings(t *testing.T) {
	s, dial := startMemcached(t, "loglevel", "warning")
	m, r := dial(), servertest.Dial(t, s.Addr())
	m.expect("cache_memlimit 100|cache_memlimit 200 noreply", "OK")
	m.expect("cache_memlimit 7|cache_memlimit 1073741824|cache_memlimit -1",
		"MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m|MEMLIMIT_ADJUST_FAILED input value is megabytes not bytes|ERROR")
	r.Expect(`["maxmemory" "209715200"]`, "CONFIG", "GET", "maxmemory")
	for _, step := range [][2]string{{"0", "warning"}, {"1", "verbose"}, {"9", "debug"}, {"0", "notice"}} {
		m.expect("verbosity "+step[0], "OK")
		r.Expect(`["loglevel" "`+step[1]+`"]`, "CONFIG", "GET", "loglevel")
	}
	const noSegments = "ERROR there is no segmented LRU; maxmemory-policy chooses what is evicted"
	m.expect("lru mode flat|lru temp_ttl -1|lru mode x", "OK|OK|ERROR")
	m.expect("lru mode segmented|lru temp_ttl 5|lru tune 10 25 0.1 2.0", noSegments+"|"+noSegments+"|"+noSegments)
	m.expect("slabs reassign -1 2|slabs automove 2|slabs automove 3", "CLIENT_ERROR slab reassignment disabled|OK|ERROR")
	m.expect("slabs automove often", "CLIENT_ERROR bad command line format")
	m.expect("lru_crawler sleep 7|lru_crawler tocrawl 9|lru_crawler disable|lru_crawler metadump all", "OK|OK|OK|CLIENT_ERROR lru crawler disabled")
	m.expect("lru_crawler sleep 1000001|lru_crawler tocrawl x|lru_crawler crawl",
		"CLIENT_ERROR sleep must be one second or less|CLIENT_ERROR bad command line format|ERROR")
	m.expectStats("settings", "maxbytes 209715200", "lru_crawler no", "lru_crawler_sleep 7", "lru_crawler_tocrawl 9", "shutdown_command no")
}

func TestMemcachedShutdownMustBeEnabled(t *testing.T) {
	s, dial := startMemcached(t)
	dial().expect("shutdown", "SERVER_ERROR: shutdown not enabled")
	servertest.Dial(t, s.Addr()).Refuses("ERR", "CONFIG SET memcached-shutdown yes")
	for _, request := range []string{"shutdown", "shutdown graceful"} {
		s, dial := startMemcached(t, "memcached-shutdown", "yes")
		dial().expect("shutdown now|"+request, "CLIENT_ERROR invalid shutdown mode")
		select {
		case <-s.Done():
		case <-time.After(servertest.Patience):
			t.Fatalf("%s did not stop the server", request)
		}
	}
}
