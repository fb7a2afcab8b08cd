//go:build !race

// The race detector changes what is allocated.

package server_test

import (
	"bytes"
	"io"
	"math"
	"runtime"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

func TestCommonCommandsDoNotAllocate(t *testing.T) {
	const keys, allowed = 256, 16
	workloads := []struct {
		replies  string
		commands func(key int) [][]any
	}{
		{"+OK\r\n$5\r\nvalue\r\n", func(key int) [][]any {
			return [][]any{{"SET", key, "value", "EX", 1000}, {"GET", key}}
		}},
		{":2\r\n$1\r\nb\r\n*1\r\n$1\r\na\r\n", func(key int) [][]any {
			return [][]any{{"LPUSH", key, "a", "b"}, {"LPOP", key}, {"RPOP", key, 1}}
		}},
		{"$3\r\n1-1\r\n:1\r\n", func(key int) [][]any {
			return [][]any{{"XADD", key, "MAXLEN", "~", 10, "1-1", "field", "value"}, {"DEL", key}}
		}},
		{":10\r\n:0\r\n", func(key int) [][]any {
			return [][]any{{"INCRBY", key, 10}, {"DECRBY", key, 10}}
		}},
	}
	for _, threads := range []string{"1", "4"} {
		t.Run("threads="+threads, func(t *testing.T) {
			c := servertest.Dial(t, servertest.Start(t, "proactor_threads", threads).Addr())
			for _, w := range workloads {
				c.Expect("OK", "FLUSHALL")
				var pipeline []byte
				for key := range keys {
					for _, command := range w.commands(key) {
						pipeline = append(pipeline, servertest.Encode(command...)...)
					}
				}
				if n := fewestAllocations(t, c, pipeline, bytes.Repeat([]byte(w.replies), keys)); n > allowed {
					t.Errorf("%d allocations for %d runs of %v", n, keys, w.commands(0))
				}
			}
		})
	}
}

// fewestAllocations repeats a pipeline. Buffers grow at first and timers allocate at their own pace, so
// only the quietest round counts.
func fewestAllocations(t *testing.T, c *servertest.Client, pipeline, want []byte) uint64 {
	fewest, got := uint64(math.MaxUint64), make([]byte, len(want))
	for round := 0; round < 200 && fewest > 0; round++ {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, _ = c.Write(pipeline) // a failure shows in the read
		if _, err := io.ReadFull(c.Reader, got); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("got %q, %v", got, err)
		}
		runtime.ReadMemStats(&after)
		fewest = min(fewest, after.Mallocs-before.Mallocs)
	}
	return fewest
}
