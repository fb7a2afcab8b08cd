package server_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// In a template, s l h t z and x name a key of each type, k one of any, n a number and v a value.
// No reply depends on hashing, chance or the clock.
var workloadTemplates = []string{
	"SET s v", "SET k v EXAT 4000000000", "APPEND s v", "INCRBY s n", "GETDEL s", "MSET s v s v", "MGET s k s", "SETBIT s n 1",
	"RPUSH l v v v", "LPOP l", "LMOVE l l RIGHT LEFT", "LSET l n v", "LRANGE l 0 5", "SORT l ALPHA STORE l",
	"HSET h n v n v", "HDEL h n", "HINCRBY h n n", "SADD t n n v", "SMOVE t t n", "SUNIONSTORE t t t", "SINTERCARD 2 t t",
	"ZADD z n v n v", "ZPOPMIN z", "ZUNIONSTORE z 2 z t", "ZRANK z v", "XADD x 1-* f v", "XTRIM x MAXLEN n",
	"RENAME k k", "COPY k k REPLACE", "MOVE k 1", "DEL k k", "EXISTS k k k", "PERSIST k", "EXPIREAT k 4100000000",
	"DBSIZE", "SWAPDB 0 1", "MULTI", "EXEC", "EXEC", "EXEC", "EXEC",
}

func workload(templates []string, seed uint64, commands int) []byte {
	return taggedWorkload(templates, "", seed, commands)
}

// taggedWorkload starts each key with a tag.
func taggedWorkload(templates []string, tag string, seed uint64, commands int) (stream []byte) {
	rng := rand.New(rand.NewPCG(seed, 0))
	for range commands - 1 {
		var args []any
		for _, word := range strings.Fields(templates[rng.IntN(len(templates))]) {
			switch word {
			case "k":
				word = fmt.Sprintf("%s%c%d", tag, "slhtzx"[rng.IntN(6)], rng.IntN(8))
			case "s", "l", "h", "t", "z", "x":
				word = fmt.Sprint(tag, word, rng.IntN(8))
			case "n":
				word = fmt.Sprint(rng.IntN(40))
			case "v":
				word = strings.Repeat(fmt.Sprint(rng.IntN(30)), 1<<rng.IntN(8))
			}
			args = append(args, word)
		}
		stream = append(stream, servertest.Encode(args...)...)
	}
	return append(stream, servertest.Encode("EXEC")...)
}

// replay sends a stream in pieces of at most the given size, and returns the replies.
func replay(c *servertest.Client, stream []byte, commands, piece int) (replies []string) {
	for rng := rand.New(rand.NewPCG(1, 1)); len(stream) > 0; {
		n := min(1+rng.IntN(piece), len(stream))
		c.SendRaw(stream[:n])
		stream = stream[n:]
	}
	for range commands {
		replies = append(replies, c.Receive().String())
	}
	return replies
}

func contents(c *servertest.Client) (lines []string) {
	readers := map[string][]any{
		"string": {"GET"}, "list": {"LRANGE", 0, -1}, "hash": {"HGETALL"}, "set": {"SMEMBERS"},
		"zset": {"ZRANGE", 0, -1, "WITHSCORES"}, "stream": {"XRANGE", "-", "+"},
	}
	for db := range 2 {
		c.Expect("OK", "SELECT", db)
		for _, key := range c.Do("KEYS", "*").Elems {
			kind := c.Do("TYPE", key.Str).Str
			value := c.Do(slices.Insert(slices.Clone(readers[kind]), 1, any(key.Str))...).String()
			if kind == "hash" || kind == "set" {
				value = fmt.Sprint(slices.Sorted(strings.FieldsSeq(strings.Trim(value, "[]"))))
			}
			lines = append(lines, fmt.Sprint(db, " ", key.Str, " ", kind, " ", c.Do("EXPIRETIME", key.Str), " ", value))
		}
	}
	slices.Sort(lines)
	return lines
}

func expectSame(t *testing.T, what string, got, want []string) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("%s, number %d: got %.300s, want %.300s", what, i, got[i], want[i])
		}
	}
	if len(got) != len(want) || len(got) == 0 {
		t.Fatalf("%s: got %d, want %d", what, len(got), len(want))
	}
}

func TestOneWorkloadGivesTheSameAnswersEverywhere(t *testing.T) {
	const seed, commands = 1, 5000
	stream := workload(workloadTemplates, seed, commands)
	reference := servertest.Dial(t, servertest.Start(t, "proactor_threads", "1").Addr())
	wantReplies, wantData := replay(reference, stream, commands, 1<<20), contents(reference)
	for _, layout := range []struct {
		threads, epoll string
		piece          int
	}{{"1", "no", 1 << 20}, {"2", "yes", 40}, {"5", "no", 300}, {"8", "yes", 1 << 20}} {
		t.Run(fmt.Sprint(layout), func(t *testing.T) {
			dir := t.TempDir()
			s := servertest.Start(t, "proactor_threads", layout.threads, "epoll", layout.epoll, "dir", dir,
				"hash-max-listpack-entries", layout.threads, "zset-max-listpack-entries", layout.threads, "list-max-listpack-size", layout.threads)
			replica := servertest.Dial(t, servertest.Start(t, "proactor_threads", "3", "replicaof", strings.Replace(s.Addr(), ":", " ", 1)).Addr())
			c := servertest.Dial(t, s.Addr())
			c.Expect("1", "WAIT", 1, 0)
			expectSame(t, "replies", replay(c, stream, commands, layout.piece), wantReplies)
			expectSame(t, "data", contents(c), wantData)
			c.Expect("1", "WAIT", 1, 0)
			expectSame(t, "the replica's data", contents(replica), wantData)
			c.Expect("OK", "SAVE")
			expectSame(t, "data after a load", contents(servertest.Dial(t, servertest.Start(t, "dir", dir).Addr())), wantData)

			c.Expect("OK", "FLUSHALL", "ASYNC")
			servertest.Eventually(t, "the arena is empty", func() bool { return strings.Contains(c.Do("INFO", "memory").Str, "allocator_allocated:0\r") })
		})
	}
}
