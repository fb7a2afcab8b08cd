package engine

import (
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

const (
	ringSize = 1024
	// clockStepBack is how far, in milliseconds, the wall clock must fall behind before time follows it.
	// Anything less is taken for loops reading it out of turn.
	clockStepBack = 10_000
)

// ring is the global sequence: batch number n is published in slot n % ringSize,
// and every shard reads the slots in order.
type ring struct {
	_     [64]byte
	taken atomic.Uint64 // the last number given out; the first is 1
	_     [56]byte
	slots [ringSize]ringSlot
}

type ringSlot struct {
	seq    atomic.Uint64 // stored last
	shards uint64
	now    int64
	batch  *batch
	_      [32]byte
}

// hasRoom reports whether this loop may take a number, even if all others take one at the same moment.
func (l *loop) hasRoom() bool {
	e := l.engine
	next := e.ring.taken.Load() + uint64(len(e.loops))
	if next-l.slowestCursor < ringSize {
		return true
	}
	l.slowestCursor = l.executor.cursor.Load()
	for _, other := range e.loops {
		l.slowestCursor = min(l.slowestCursor, other.executor.cursor.Load())
	}
	return next-l.slowestCursor < ringSize
}

// publish sequences a batch. Nothing may wait between taking the number and filling the slot.
func (l *loop) publish(b *batch) {
	e := l.engine
	now, shards := e.Clock().UnixMilli(), b.shards
	seq := e.ring.taken.Add(1)
	b.seq = seq
	slot := &e.ring.slots[seq%ringSize]
	slot.shards, slot.now, slot.batch = shards, now, b
	slot.seq.Store(seq)
	if seq%(ringSize/4) == 0 {
		shards = e.allShards // idle shards must not hold the ring back
	}
	for index := range exec.EachShard(shards &^ l.bit) {
		e.loops[index].wake()
	}
}
