package server_test

import (
	"bytes"
	"io"
	"runtime"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/servertest"
)

func TestGetAndSetDoNotAllocate(t *testing.T) {
	requireNoAllocations(t, "+OK\r\n$5\r\nvalue\r\n", func(key int) [][]any {
		return [][]any{{"SET", key, "value", "EX", 1000}, {"GET", key}}
	})
}

func TestListsStreamsAndCountersDoNotAllocate(t *testing.T) {
	requireNoAllocations(t, ":2\r\n$1\r\nb\r\n*1\r\n$1\r\na\r\n", func(key int) [][]any {
		return [][]any{{"LPUSH", key, "a", "b"}, {"LPOP", key}, {"RPOP", key, 1}}
	})
	requireNoAllocations(t, "$3\r\n1-1\r\n:1\r\n", func(key int) [][]any {
		return [][]any{{"XADD", key, "MAXLEN", "~", 10, "1-1", "field", "value"}, {"DEL", key}}
	})
	requireNoAllocations(t, ":10\r\n:0\r\n", func(key int) [][]any {
		return [][]any{{"INCRBY", key, 10}, {"DECRBY", key, 10}}
	})
}

// requireNoAllocations repeats a pipeline of some commands for each of many keys.
func requireNoAllocations(t *testing.T, replies string, commands func(key int) [][]any) {
	const keys, rounds = 64, 500
	for _, threads := range []string{"1", "4"} {
		c := servertest.Dial(t, servertest.Start(t, "proactor_threads", threads).Addr())
		var pipeline []byte
		for key := range keys {
			for _, command := range commands(key) {
				pipeline = append(pipeline, servertest.Encode(command...)...)
			}
		}
		want := bytes.Repeat([]byte(replies), keys)
		got := make([]byte, len(want))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		for range rounds {
			_, _ = c.Write(pipeline)
			if _, err := io.ReadFull(c.Reader, got); err != nil || !bytes.Equal(got, want) {
				t.Fatalf("got %q, %v", got, err)
			}
		}
		runtime.ReadMemStats(&after)
		// Buffers grow at first and background work allocates a little; one per key would be 32,000.
		if allocations := after.Mallocs - before.Mallocs; allocations > keys*rounds/10 {
			t.Errorf("%s threads: %d allocations for %d runs of %v", threads, allocations, keys*rounds, commands(0))
		}
	}
}
