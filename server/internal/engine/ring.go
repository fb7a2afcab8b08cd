package engine

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/sequence"
)

// hasRoom reports whether this loop may take a number, even if all others take one at the same moment.
func (l *loop) hasRoom() bool {
	e := l.engine
	next := e.ring.Taken() + uint64(len(e.loops))
	if next-l.slowestCursor < sequence.Size {
		return true
	}
	l.slowestCursor = l.executor.cursor.Load()
	for _, other := range e.loops {
		l.slowestCursor = min(l.slowestCursor, other.executor.cursor.Load())
	}
	return next-l.slowestCursor < sequence.Size
}

// publish sequences a batch.
func (l *loop) publish(b *batch) {
	e := l.engine
	now, shards := e.Clock().UnixMilli(), b.Shards
	seq := e.ring.Take()
	b.seq = seq
	e.ring.Publish(seq, sequence.Entry[batch]{Shards: shards, Now: now, Batch: b})
	if seq%(sequence.Size/4) == 0 {
		shards = e.allShards // idle shards must not hold the ring back
	}
	for index := range exec.EachShard(shards &^ l.bit) {
		e.loops[index].wake()
	}
}
