package admin_test

import (
	"regexp"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestInfoCountsAndResets(t *testing.T) {
	c := servertest.Dialer(t)()
	c.Run("SET a 1 EX 1000", "SET b x", "GET a", "GET nope")
	c.Refuses("WRONGTYPE", "LPOP a")
	c.Refuses("ERR wrong number", "GET")
	for name, want := range map[string]string{
		"db0": "^keys=2,expires=1,", "keyspace_hits": "^1$", "keyspace_misses": "^1$", "errorstat_WRONGTYPE": "^count=1$",
		"cmdstat_get": "^calls=2,.*rejected_calls=1,failed_calls=0$", "total_error_replies": "^2$", "run_id": "^[0-9a-f]{40}$",
		"used_memory": "^[1-9]", "role": "^master$", "loading": "^0$",
	} {
		if got := c.InfoField(name); !regexp.MustCompile(want).MatchString(got) {
			t.Errorf("%s is %q, want %s", name, got, want)
		}
	}
	c.Run("CONFIG RESETSTAT")
	if got := c.InfoField("keyspace_hits") + c.InfoField("cmdstat_get") + c.InfoField("errorstat_ERR"); got != "0" {
		t.Errorf("after a reset: %s", got)
	}
}

func TestMemoryUsageCountsACollectionsNodes(t *testing.T) {
	c := servertest.Dialer(t)()
	for i := range 100 {
		c.Do("HSET", "h", i, make([]byte, 1000))
	}
	if bytes := c.Do("MEMORY", "USAGE", "h", "SAMPLES", 0).Int; bytes < 100_000 || bytes > 150_000 {
		t.Errorf("100 kB of values take %d bytes", bytes)
	}
}

func TestShutdown(t *testing.T) {
	s := servertest.Start(t)
	c := servertest.Dial(t, s.Addr())
	c.Send("SHUTDOWN", "NOSAVE")
	c.AwaitClose()
	<-s.Done()
}

// Symfony's tag-aware cache takes only noeviction and volatile-*, and the docs name these two for it.
func TestInfoShowsThePolicyThatLibrariesCheck(t *testing.T) {
	for _, policy := range []string{"volatile-lru", "volatile-lfu"} {
		c := servertest.Dialer(t, "maxmemory-policy", policy)()
		if info := c.Do("INFO", "Memory").Str; !regexp.MustCompile(`(?m)^maxmemory_policy:` + policy + `\r$`).MatchString(info) {
			t.Errorf("under %s: %s", policy, info)
		}
	}
}
