package engine_test

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	stringcommands "github.com/dragonflycache/dragonflycache/server/internal/command/strings"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	benchKeys       = 2_000_000
	pipelineDepth   = 32
	clientsPerShard = 50
)

// BenchmarkEngine runs pipelines of GET and SET from the framer to the joined replies, with no sockets.
// An op is one command. With more shards than cores only the counts and the CPU time mean anything.
func BenchmarkEngine(b *testing.B) {
	value := strings.Repeat("v", 32)
	sets, gets := pipelines("SET", value), pipelines("GET")
	const setReply, getReply = len("+OK\r\n"), len("$32\r\n\r\n") + 32
	for shards := 1; shards <= engine.MaxThreads; shards *= 2 {
		b.Run(fmt.Sprint("shards=", shards), func(b *testing.B) {
			replay := startEngine(b, shards)
			play(replay, shards, sets, len(sets), setReply)
			b.Run("GET", func(b *testing.B) { measure(b, replay, shards, gets, getReply) })
			b.Run("SET", func(b *testing.B) { measure(b, replay, shards, sets, setReply) })
		})
	}
}

// pipelines name every key once, in a random order.
func pipelines(command string, value ...string) [][]byte {
	all := make([][]byte, benchKeys/pipelineDepth)
	for i, key := range rand.New(rand.NewPCG(1, uint64(len(value)))).Perm(benchKeys) {
		args := append([]string{command, fmt.Sprintf("k:%014d", key)}, value...)
		all[i/pipelineDepth] = resp.AppendCommandStrings(all[i/pipelineDepth], args...)
	}
	return all
}

func startEngine(b *testing.B, shards int) *engine.Replay {
	e, err := engine.New(engine.Options{
		Threads: shards, Databases: 1, Reserve: 1 << 30, Config: config.NewStore(config.Defaults()), Logger: slog.Default(),
	})
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { _ = e.Close() })
	e.Table.Add(stringcommands.Commands()...)
	replay := engine.NewReplay(e)
	e.Start()
	return replay
}

// play returns once count pipelines have been answered.
func play(replay *engine.Replay, shards int, script [][]byte, count, replyBytes int) {
	var sent atomic.Int64
	var clients sync.WaitGroup
	for range shards * clientsPerShard {
		clients.Add(1)
		replay.Connect(func() []byte {
			if i := int(sent.Add(1)) - 1; i < count {
				return script[i%len(script)]
			}
			clients.Done()
			return nil
		}, replyBytes*pipelineDepth)
	}
	clients.Wait()
}

func measure(b *testing.B, replay *engine.Replay, shards int, script [][]byte, replyBytes int) {
	batches, wakeUps, spent := replay.Batches(), replay.WakeUps.Load(), cpuTime(b)
	play(replay, shards, script, b.N/pipelineDepth+1, replyBytes)
	batches, wakeUps, spent = replay.Batches()-batches, replay.WakeUps.Load()-wakeUps, cpuTime(b)-spent
	b.ReportMetric(float64(spent)/float64(b.N), "cpu-ns/op")
	b.ReportMetric(float64(b.N)/float64(batches), "ops/batch")
	b.ReportMetric(float64(wakeUps)/float64(batches), "wake-ups/batch")
}

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
