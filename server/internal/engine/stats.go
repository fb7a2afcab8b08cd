package engine

import (
	"bytes"
	"maps"
	"math/bits"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/keyspace"
)

const (
	// LatencyBuckets is the size of a latency histogram. Bucket i counts commands
	// that took less than 2^i microseconds, and the last counts the rest.
	LatencyBuckets = 24

	// Reading the clock costs a tenth of a GET, so Fast commands are timed one in sampleEvery,
	// unless they have many or long arguments or the slow log's threshold is low.
	sampleEvery    = 17
	fastArgs       = 16
	fastBytes      = 64 << 10
	timeAllBelow   = time.Millisecond
	maxErrorCodes  = 128
	maxErrorLength = 32
)

type commandStats struct {
	calls, nanos, failed, rejected atomic.Int64
	latency                        [LatencyBuckets]atomic.Int64
}

// loopStats is counted in plain fields and moved to atomic ones now and then.
type loopStats struct {
	commands               []commandStats
	input, output, changes atomic.Int64

	pendingCommand                                            *Command
	pendingCalls, pendingInput, pendingOutput, pendingChanges int64
	untilSample                                               int
}

// timingWeight is the number of calls that timing this one stands for, or 0 if it is not timed.
func (l *loop) timingWeight(command *Command, args [][]byte) int64 {
	if command.Flags&(Fast|Sampled) == 0 || !small(args) || uint64(l.limits.SlowerThan) < uint64(timeAllBelow) {
		return 1
	}
	if l.stats.untilSample--; l.stats.untilSample > 0 {
		return 0
	}
	l.stats.untilSample = 1 + l.rand.IntN(2*sampleEvery-1)
	return sampleEvery
}

func small(args [][]byte) bool {
	if len(args) > fastArgs {
		return false
	}
	bytes := 0
	for _, arg := range args {
		bytes += len(arg)
	}
	return bytes <= fastBytes
}

func (s *loopStats) time(command *Command, elapsed time.Duration, weight int64) {
	stats := &s.commands[command.id]
	stats.nanos.Add(int64(elapsed) * weight)
	stats.latency[min(bits.Len64(uint64(elapsed.Microseconds())), LatencyBuckets-1)].Add(weight)
}

func (s *loopStats) count(command *Command) {
	if command != s.pendingCommand {
		s.flushCalls()
		s.pendingCommand = command
	}
	s.pendingCalls++
}

func (s *loopStats) flushCalls() {
	if s.pendingCalls > 0 {
		drain(&s.commands[s.pendingCommand.id].calls, &s.pendingCalls)
	}
}

func (s *loopStats) flush() {
	s.flushCalls()
	drain(&s.input, &s.pendingInput)
	drain(&s.output, &s.pendingOutput)
	drain(&s.changes, &s.pendingChanges)
}

func drain(total *atomic.Int64, pending *int64) {
	if *pending != 0 {
		total.Add(*pending)
		*pending = 0
	}
}

func publish(to *atomic.Int64, value int64) {
	if to.Load() != value {
		to.Store(value)
	}
}

func (l *loop) publishStats(shards uint64) {
	l.stats.flush()
	for index := range eachShard(shards) {
		l.engine.shards[index].Publish()
	}
}

type engineStats struct {
	connections, rejected, blocked atomic.Int64
	awaited, awaitedOrGone         atomic.Int64

	errorsMu sync.Mutex
	errors   map[string]int64
}

func (c *Call) countFailure(command *Command, errorText []byte) {
	c.loop.stats.commands[command.id].failed.Add(1)
	if c.Mark&markErrorCounted == 0 {
		c.Engine.stats.countError(errorText)
	}
	if c.FromPrimary() {
		c.failLink(command.Name, errorText)
	}
}

func (s *engineStats) countError(errorText []byte) {
	code := "ERR"
	if end := bytes.IndexAny(clip(errorText, maxErrorLength), " \r"); end > 0 {
		code = string(errorText[:end])
	}
	s.errorsMu.Lock()
	defer s.errorsMu.Unlock()
	if s.errors == nil {
		s.errors = map[string]int64{}
	}
	if _, known := s.errors[code]; !known && len(s.errors) >= maxErrorCodes {
		code = "ERR" // scripts can make up codes without end
	}
	s.errors[code]++
}

// Stats is the engine's figures since it started. Counters never go back.
type Stats struct {
	keyspace.Stats
	Clients, Blocked                 int64
	AwaitedKeys, AwaitedOrGoneKeys   int64 // keys that have waiters, and those with one that set Wait.OrGone
	Connections, RejectedConnections int64
	InputBytes, OutputBytes          int64
	Commands, Changes                int64
	ByCommand                        []CommandStats   // by Command.ID
	ByThread                         []int64          // commands run
	Errors                           map[string]int64 // by code
}

// CommandStats is the figures of one command. Those of time are estimates for Fast commands.
type CommandStats struct {
	Calls, Failed, Rejected int64
	Time                    time.Duration
	Latency                 [LatencyBuckets]int64
}

// KeyspaceStats is the part of Stats that is about the data.
func (e *Engine) KeyspaceStats() (sum keyspace.Stats) {
	for _, s := range e.shards {
		s.AddStats(&sum)
	}
	return sum
}

// Changes counts the writes since the start.
func (e *Engine) Changes() (sum int64) {
	for _, l := range e.loops {
		sum += l.stats.changes.Load()
	}
	return sum
}

// Traffic is the part of Stats that rates are made of. It allocates nothing, and so suits a timer.
func (e *Engine) Traffic() (sum Stats) {
	for _, l := range e.loops {
		sum.InputBytes += l.stats.input.Load()
		sum.OutputBytes += l.stats.output.Load()
		for id := range l.stats.commands {
			sum.Commands += l.stats.commands[id].calls.Load()
		}
	}
	return sum
}

// ShardStats is one shard's share of KeyspaceStats.
func (e *Engine) ShardStats(index int) (stats keyspace.Stats) {
	e.shards[index].AddStats(&stats)
	return stats
}

// Stats returns the figures, which include every command that has been answered.
func (e *Engine) Stats() Stats {
	sum := Stats{
		Stats: e.KeyspaceStats(), Changes: e.Changes(),
		Blocked: e.stats.blocked.Load(), Connections: e.stats.connections.Load(), RejectedConnections: e.stats.rejected.Load(),
		AwaitedKeys: e.stats.awaited.Load(), AwaitedOrGoneKeys: e.stats.awaitedOrGone.Load(),
		ByCommand: make([]CommandStats, len(e.Table.all)), ByThread: make([]int64, len(e.loops)),
	}
	for _, l := range e.loops {
		sum.InputBytes += l.stats.input.Load()
		sum.OutputBytes += l.stats.output.Load()
		for id := range l.stats.commands {
			sum.ByThread[l.index] += l.stats.commands[id].addTo(&sum.ByCommand[id])
		}
		sum.Commands += sum.ByThread[l.index]
	}
	e.sessions.mu.Lock()
	sum.Clients = int64(len(e.sessions.byID))
	e.sessions.mu.Unlock()
	e.stats.errorsMu.Lock()
	sum.Errors = maps.Clone(e.stats.errors)
	e.stats.errorsMu.Unlock()
	return sum
}

func (s *commandStats) addTo(sum *CommandStats) (calls int64) {
	calls = s.calls.Load()
	sum.Calls += calls
	sum.Failed += s.failed.Load()
	sum.Rejected += s.rejected.Load()
	if calls > 0 {
		sum.Time += time.Duration(s.nanos.Load())
		for i := range s.latency {
			sum.Latency[i] += s.latency[i].Load()
		}
	}
	return calls
}
