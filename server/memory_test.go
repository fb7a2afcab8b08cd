package server_test

import (
	"fmt"
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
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

func replicate(t *testing.T, primary *server.Server, settings ...string) (replica *servertest.Client, catchUp func()) {
	host, port, _ := net.SplitHostPort(primary.Addr())
	c := servertest.Dial(t, primary.Addr())
	replica = servertest.Dial(t, servertest.Start(t, settings...).Addr())
	replica.Expect("OK", "REPLICAOF", host, port)
	catchUp = func() {
		c.Expect("OK", "SET", "mark", "") // WAIT covers what precedes its own connection's last write
		servertest.Eventually(t, "the replica has caught up", func() bool { return c.Do("WAIT", 1, 100).Str == "1" })
	}
	catchUp()
	return replica, catchUp
}

func TestAPromotedReplicaKeepsTheHotKeysUnderItsOwnLimit(t *testing.T) {
	const hot, valueSize = 1500, 1000
	primary := servertest.Start(t, "maxmemory", "4mb", "cache_mode", "true")
	replica, catchUp := replicate(t, primary, "maxmemory", "3mb", "cache_mode", "true", "proactor_threads", "2")
	write := func(c *servertest.Client, from, to int) {
		var commands []byte
		for key := from; key < to; key++ {
			commands = append(commands, servertest.Encode("SET", key, make([]byte, valueSize))...)
		}
		c.SendRaw(commands)
		for range to - from {
			c.Receive()
		}
	}
	c := servertest.Dial(t, primary.Addr())
	write(c, 0, hot)
	write(c, 0, hot)
	write(c, hot, 8000)
	catchUp()
	if keyCount(replica) < 3500 {
		t.Fatalf("the replica evicted: it has %d of %d keys", keyCount(replica), keyCount(c))
	}
	replica.Expect("OK", "REPLICAOF", "NO", "ONE")
	servertest.Eventually(t, "the new primary is within its limit", func() bool { return keyCount(replica) < 3<<20/valueSize })
	write(replica, 8000, 20000)
	exists := []any{"EXISTS"}
	for key := range hot {
		exists = append(exists, key)
	}
	if kept, _ := strconv.Atoi(replica.Do(exists...).Str); kept < hot*3/4 {
		t.Errorf("%d of %d hot keys are left", kept, hot)
	}
}

func TestBloomFiltersAreReplicatedEvenWhenOneCannotGrow(t *testing.T) {
	primary := servertest.Start(t, "maxmemory", "1mb")
	c := servertest.Dial(t, primary.Addr())
	c.Expect("[1 1 1]", "BF.INSERT", "synced", "CAPACITY", 2, "ITEMS", "a", "b", "c")
	replica, catchUp := replicate(t, primary)
	c.Expect("OK", "BF.RESERVE", "streamed", "1e-100", 2, "EXPANSION", 32768)
	c.Expect("[1 1 -ERR insufficient memory to create filter]", "BF.MADD", "streamed", "a", "b", "c")
	c.Expect("1", "BF.ADD", "synced", "d")
	servertest.Eventually(t, "the last item has arrived", func() bool { return replica.Do("BF.CARD", "synced").Str == "4" })
	catchUp()
	for _, key := range []string{"synced", "streamed"} {
		replica.Expect(c.Do("DUMP", key).String(), "DUMP", key)
	}
}

func TestRestoreSetsTheClockThatThePolicyReads(t *testing.T) {
	c := servertest.Dial(t, servertest.Start(t, "maxmemory-policy", "allkeys-lfu", "lfu-decay-time", "0").Addr())
	c.Expect("1", "SADD", "k", "member")
	payload := c.Do("DUMP", "k").Str
	c.Expect("OK", "RESTORE", "frequent", 0, payload, "FREQ", 100)
	c.Expect("100", "OBJECT", "FREQ", "frequent")
	c.Expect("OK", "CONFIG", "SET", "maxmemory-policy", "allkeys-lru")
	c.Expect("OK", "RESTORE", "idle", 0, payload, "IDLETIME", 5000)
	if idle, _ := strconv.Atoi(c.Do("OBJECT", "IDLETIME", "idle").Str); idle < 5000 || idle > 5100 {
		t.Errorf("idle for %d seconds, want 5000", idle)
	}
}

func TestAReplicaThatJoinsDuringEvictionLosesTheSameKeys(t *testing.T) {
	primary := servertest.Start(t, "cache_mode", "true", "maxmemory", "64mb")
	c := servertest.Dial(t, primary.Addr())
	replica, catchUp := replicate(t, primary)
	host, port, _ := net.SplitHostPort(primary.Addr())
	for round := range 3 {
		c.Expect("OK", "CONFIG", "SET", "maxmemory", "64mb")
		c.Do("EVAL", "for i = 1, 100000 do redis.call('SET', ARGV[1] .. i, i) end", 0, round)
		replica.Expect("OK", "REPLICAOF", "NO", "ONE")
		replica.Expect("OK", "SET", "diverged", "")
		c.Expect("OK", "CONFIG", "SET", "maxmemory", "1mb")
		replica.Expect("OK", "REPLICAOF", host, port)
		catchUp()
		servertest.Eventually(t, "both have as many keys", func() bool {
			return numberAfter(c.Do("INFO", "memory").Str, "used_memory:") <= 1<<20 && keyCount(replica) == keyCount(c)
		})
	}
}
