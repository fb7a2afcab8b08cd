package collection_test

import (
	"bytes"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func fill(c *servertest.Client, command, key string, n int, element func(i int) []any) {
	args := []any{command, key}
	for i := range n {
		args = append(args, element(i)...)
	}
	c.Expect(fmt.Sprint(n), args...)
}

func member(i int) []any { return []any{fmt.Sprint("m", i)} }

func TestSamplesAreDistinctAndReachEveryMember(t *testing.T) {
	c := servertest.Dial(t, servertest.Start(t).Addr())
	for _, size := range []int{100, 200} {
		key := fmt.Sprint(size)
		fill(c, "SADD", key, size, member)
		for _, count := range []int{10, 70, 500} {
			seen := map[string]bool{}
			for range 30*size/count + 1 {
				sample := map[string]bool{}
				for _, e := range c.Do("SRANDMEMBER", key, count).Elems {
					sample[e.Str], seen[e.Str] = true, true
				}
				if len(sample) != min(count, size) {
					t.Fatalf("asked for %d of %d, and got %d distinct", count, size, len(sample))
				}
			}
			if len(seen) != size {
				t.Errorf("samples of %d reached only %d of %d", count, len(seen), size)
			}
		}
	}
}

func TestResultsThatMultiplyDataAreBounded(t *testing.T) {
	c := servertest.Dial(t, servertest.Start(t, "proto-max-bulk-len", "1mb").Addr())
	big := strings.Repeat("v", 100_000)
	c.Expect("1", "HSET", "h", "f", big)
	c.Expect("1", "SADD", "s", "m")
	c.Expect("OK", "SET", "big", big)
	fill(c, "RPUSH", "l", 20, func(int) []any { return []any{"big"} })
	for _, args := range [][]any{
		{"SRANDMEMBER", "s", "-9223372036854775807"},
		{"HRANDFIELD", "h", -20, "WITHVALUES"},
		append([]any{"HMGET", "h"}, slices.Repeat([]any{"f"}, 20)...),
		{"SORT", "l", "ALPHA", "GET", "*"},
		{"SORT", "l", "ALPHA", "GET", "*", "STORE", "s"},
	} {
		if got := c.Do(args...).String(); !strings.HasPrefix(got, "-ERR the result would be larger than 1048576 bytes") {
			t.Errorf("%v: %.80s", args, got)
		}
	}
	c.Expect(`["m" "m"]`, "SRANDMEMBER", "s", -2)
}

func TestCommonCommandsDoNotAllocate(t *testing.T) {
	const repeats = 2000
	for _, packed := range []string{"0", "128"} {
		c := servertest.Dial(t, servertest.Start(t, "proactor_threads", "1", "hash-max-listpack-entries", packed,
			"set-max-listpack-entries", packed, "zset-max-listpack-entries", packed).Addr())
		for _, args := range [][]any{
			{"HSET", "h", "f", 1234567}, {"HGET", "h", "f"}, {"HINCRBY", "h", "f", 1}, {"HDEL", "h", "g"}, {"HLEN", "h"},
			{"SADD", "s", "m"}, {"SISMEMBER", "s", "m"},
			{"ZADD", "z", 1.5, "m"}, {"ZINCRBY", "z", 1, "m"}, {"ZSCORE", "z", "m"}, {"ZRANK", "z", "m"}, {"ZCOUNT", "z", 0, "(5"},
		} {
			pipeline := append(bytes.Repeat(servertest.Encode(args...), repeats), servertest.Encode("ECHO", "!")...)
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			c.SendRaw(pipeline)
			if _, err := c.Reader.ReadBytes('!'); err != nil {
				t.Fatal(err)
			}
			runtime.ReadMemStats(&after)
			if n := after.Mallocs - before.Mallocs; n >= repeats/2 {
				t.Errorf("%v, packing %s: %d allocations in %d commands", args, packed, n, repeats)
			}
		}
	}
}

// The replica holds the same elements in tables and trees of another shape.
func TestReplicaGetsResultsThatDependOnChanceOrShape(t *testing.T) {
	address := servertest.Start(t).Addr()
	primary, replica := servertest.Dial(t, address), servertest.Dial(t, servertest.Start(t, "proactor_threads", "2").Addr())
	fill(primary, "SADD", "s", 1000, member)
	fill(primary, "ZADD", "z", 3000, func(i int) []any { return []any{i * 7919 % 101, i} })
	fill(primary, "GEOADD", "g", 500, func(i int) []any { return []any{i % 23, i % 19, i} })
	host, port, _ := strings.Cut(address, ":")
	replica.Expect("OK", "REPLICAOF", host, port)
	servertest.Eventually(t, "the replica has synced", func() bool { return replica.Do("EXISTS", "s", "z", "g").Str == "3" })
	waiter := primary.Block("BZMPOP", 0, 2, "missing", "copy", "MAX", "COUNT", 2)
	for _, args := range [][]any{
		{"SPOP", "s"}, {"SPOP", "s", 300},
		{"SORT", "s", "BY", "missing*", "ALPHA", "LIMIT", 0, 50, "STORE", "ties"},
		{"ZRANGESTORE", "copy", "z", "[1", "[8", "BYLEX"}, {"ZREMRANGEBYLEX", "z", "[2", "[5"},
		{"ZADD", "copy", -1, "a", -2, "b", -3, "c"},
		{"GEOSEARCHSTORE", "near", "g", "FROMLONLAT", 5, 5, "BYRADIUS", 900, "km", "COUNT", 9, "ANY", "STOREDIST"},
		{"HSET", "h", "f", "0.1"}, {"EXPIRE", "h", 10_000}, {"HINCRBYFLOAT", "h", "f", "0.2"},
	} {
		primary.Do(args...)
	}
	waiter.Receive()
	primary.Expect("OK", "SET", "end", 1)
	servertest.Eventually(t, "the replica has caught up", func() bool { return replica.Do("EXISTS", "end").Str == "1" })
	for _, args := range [][]any{
		{"SORT_RO", "s", "ALPHA"}, {"LRANGE", "ties", 0, -1}, {"ZRANGE", "z", 0, -1}, {"ZRANGE", "copy", 0, -1},
		{"ZRANGE", "near", 0, -1, "WITHSCORES"}, {"HGETALL", "h"}, {"PEXPIRETIME", "h"},
	} {
		want := primary.Do(args...).String()
		if want == "[]" || want[0] == '-' {
			t.Errorf("%v: the primary has %s", args, want)
		}
		replica.Expect(want, args...)
	}
}
