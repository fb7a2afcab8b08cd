package server_test

import (
	"bytes"
	"io"
	"runtime"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/servertest"
)

func TestGetAndSetDoNotAllocate(t *testing.T) {
	const pairs, rounds = 64, 500
	for _, threads := range []string{"1", "4"} {
		c := servertest.Dial(t, servertest.Start(t, "proactor_threads", threads).Addr())
		var pipeline []byte
		for key := range pairs {
			pipeline = append(append(pipeline, servertest.Encode("SET", key, "value", "EX", 1000)...), servertest.Encode("GET", key)...)
		}
		want := bytes.Repeat([]byte("+OK\r\n$5\r\nvalue\r\n"), pairs)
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
		// Buffers grow at first and background work allocates a little; one per command would be 64,000.
		if allocations := after.Mallocs - before.Mallocs; allocations > 2*pairs*rounds/20 {
			t.Errorf("%s threads: %d allocations for %d commands", threads, allocations, 2*pairs*rounds)
		}
	}
}
