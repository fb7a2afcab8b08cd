// Package stats counts commands, bytes and errors, cheaply on each thread, and adds them up when asked.
// It knows commands only by their ids.
package stats

import (
	"math/bits"
	"sync/atomic"
	"time"
)

// LatencyBuckets is the size of a latency histogram. Bucket i counts commands
// that took less than 2^i microseconds, and the last counts the rest.
const LatencyBuckets = 24

type commandCounters struct {
	calls, nanos, failed, rejected atomic.Int64
	latency                        [LatencyBuckets]atomic.Int64
}

// Thread is what one thread counts. Only it may write; it uses plain fields, which Flush publishes.
type Thread struct {
	commands               []commandCounters
	input, output, changes atomic.Int64

	pendingID    int
	pendingCalls int64
	// Input and Output are bytes, and Changes writes, since the last Flush.
	Input, Output, Changes int64
}

// Size makes room for that many commands.
func (s *Thread) Size(commands int) { s.commands = make([]commandCounters, commands) }

// Time records a call's duration, as standing for weight calls.
func (s *Thread) Time(id int, elapsed time.Duration, weight int64) {
	counters := &s.commands[id]
	counters.nanos.Add(int64(elapsed) * weight)
	counters.latency[min(bits.Len64(uint64(elapsed.Microseconds())), LatencyBuckets-1)].Add(weight)
}

// Count records a call.
func (s *Thread) Count(id int) {
	if id != s.pendingID {
		s.flushCalls()
		s.pendingID = id
	}
	s.pendingCalls++
}

// Failed records a call that replied with an error.
func (s *Thread) Failed(id int) { s.commands[id].failed.Add(1) }

// Rejected records a command that was refused before it ran.
func (s *Thread) Rejected(id int) { s.commands[id].rejected.Add(1) }

func (s *Thread) flushCalls() {
	if s.pendingCalls > 0 {
		drain(&s.commands[s.pendingID].calls, &s.pendingCalls)
	}
}

// Flush lets other threads see what has been counted.
func (s *Thread) Flush() {
	s.flushCalls()
	drain(&s.input, &s.Input)
	drain(&s.output, &s.Output)
	drain(&s.changes, &s.Changes)
}

func drain(total *atomic.Int64, pending *int64) {
	if *pending != 0 {
		total.Add(*pending)
		*pending = 0
	}
}
