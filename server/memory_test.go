package server_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/servertest"
)

func keyCount(c *servertest.Client) int {
	n, _ := strconv.Atoi(c.Do("DBSIZE").Str)
	return n
}

func TestLargeValuesAreEvictedThoughNoSegmentFillsAndOnlyWhileMemoryIsShort(t *testing.T) {
	for _, policy := range []string{"dash", "dash-classic", "allkeys-lru"} {
		c := servertest.Dial(t, servertest.Start(t, "maxmemory", "32mb", "maxmemory-policy", policy).Addr())
		value := make([]byte, 32<<10)
		for i := range 4000 {
			c.Expect("OK", "SET", i, value)
		}
		if n := keyCount(c); n < 850 || n > 1024 {
			t.Errorf("%s: 32 MiB holds %d values of 32 KiB", policy, n)
		}
		c.Expect("OK", "FLUSHALL", "ASYNC")
		c.Expect("OK", "SET", "a", 1)
		for i := range 500 {
			c.Expect("OK", "SET", i, value)
		}
		c.Expect("501", "DBSIZE")
	}
}

func TestAVolatilePolicyWithNothingToEvictRefusesWrites(t *testing.T) {
	c := servertest.Dial(t, servertest.Start(t, "maxmemory", "1mb", "maxmemory-policy", "volatile-lru").Addr())
	value, written := make([]byte, 10_000), 0
	for written < 200 && c.Do("SET", written, value).String() == "OK" {
		written++
	}
	if reply := c.Do("SET", "more", value).String(); !strings.HasPrefix(reply, "-OOM") || keyCount(c) != written {
		t.Errorf("after %d writes: %d keys and %s", written, keyCount(c), reply)
	}
}

func TestJitterLengthensOnlyLongRelativeTTLs(t *testing.T) {
	c := servertest.Dial(t, servertest.Start(t, "ttl-jitter", "50").Addr())
	const long, date = 100_000, 4_000_000_000
	for _, command := range []string{"SET k v EX %d", "SETEX k %d v", "EXPIRE k %d", "GETEX k PX %d000"} {
		ttl := func(seconds int) int {
			var args []any
			for word := range strings.FieldsSeq(fmt.Sprintf(command, seconds)) {
				args = append(args, word)
			}
			c.Do(args...)
			n, _ := strconv.Atoi(c.Do("TTL", "k").Str)
			return n
		}
		least, most := 2*long, 0
		for range 100 {
			if lock := ttl(60); lock > 60 {
				t.Fatalf("%s: a TTL of 60 became %d", command, lock)
			}
			n := ttl(long)
			least, most = min(least, n), max(most, n)
		}
		if least < long-60 || most > long*3/2 || most-least < long/4 {
			t.Errorf("%s: TTLs range from %d to %d", command, least, most)
		}
	}
	c.Expect("1", "EXPIREAT", "k", date)
	c.Expect(fmt.Sprint(date), "EXPIRETIME", "k")
}
