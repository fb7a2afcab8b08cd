package exec

import (
	"math/rand/v2"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/modes"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/stats"
)

// Every command is timed while the slow log's threshold is below this.
const timeAllBelow = time.Millisecond

// Thread is what the calls that run on one loop share.
type Thread struct {
	Stats  stats.Thread
	Limits *modes.Limits

	server      *Server
	rand        *rand.Rand
	sampler     stats.Sampler
	spareBlocks []*Block
	positions   []int // for Call.KeyPositions
}

// InitThread prepares a thread, and has its statistics counted.
func (e *Core) InitThread(t *Thread) {
	t.server = &e.Server
	t.rand = rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))
	e.counters.Threads = append(e.counters.Threads, &t.Stats)
}

// Publish lets others see the figures of the thread, and of the shards that it holds.
func (t *Thread) Publish(shards uint64) {
	t.Stats.Flush()
	for index := range EachShard(shards) {
		t.server.shards[index].Publish()
	}
}

// sampledFlags are those of the commands that may be timed by sampling.
func (t *Thread) sampledFlags() Flags {
	if t.Limits.SlowerThan >= 0 && t.Limits.SlowerThan < timeAllBelow {
		return 0
	}
	return Fast | Sampled
}

// timingWeight is the number of calls that timing this one stands for, or 0 if it is not timed.
func (t *Thread) timingWeight(command *Command, args [][]byte) int64 {
	if command.Flags&t.sampledFlags() == 0 {
		return 1
	}
	return t.sampler.Weight(args, t.rand)
}
