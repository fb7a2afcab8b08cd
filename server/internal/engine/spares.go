package engine

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/buffers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/journal"
)

const (
	spareBatches = 8
	// steadyBytes is the most that a batch or buffer keeps through a sweep.
	steadyBytes = 512 << 10
)

// spares is what a loop keeps so that a steady load allocates nothing.
type spares struct {
	spareBatches  []*batch
	spareTxns     []*txn
	spareActive   []*conn
	pieces        []journal.Piece
	buffers       buffers.Pool
	replyBuffer   []byte
	journalBuffer []byte
	positions     []int
}

// sweepSpares gives the collector what a burst left behind. It keeps what a steady load would allocate again at
// once, since the collections that this caused would show in the slowest replies.
func (s *spares) sweepSpares() {
	s.spareBatches = slices.DeleteFunc(s.spareBatches, func(b *batch) bool {
		if !b.used || b.heldBytes() > steadyBytes {
			b.discard()
			return true
		}
		b.forget()
		return false
	})
	keep := steadyBytes * min(len(s.spareBatches), 1)
	s.replyBuffer, s.journalBuffer = emptied(s.replyBuffer, keep), emptied(s.journalBuffer, keep)
	if s.buffers.Bytes() > 2*keep {
		s.buffers.Sweep()
	}
}

// heldBytes estimates the memory of an empty batch.
func (b *batch) heldBytes() int {
	const opBytes, argBytes, keyBytes, resultBytes, stepBytes, spanBytes = 160, 24, 32, 88, 88, 8
	bytes := cap(b.ops)*opBytes + cap(b.args)*argBytes + cap(b.keys)*keyBytes + cap(b.verbatim)
	bytes += cap(b.steps)*stepBytes + cap(b.spans)*spanBytes + cap(b.requests)
	for i := range b.parts {
		p := &b.parts[i]
		bytes += cap(p.results)*resultBytes + cap(p.output.Reply) + cap(p.output.Journal)
	}
	return bytes
}

// forget clears an empty batch's stale references, which would keep large requests and closed clients alive.
func (b *batch) forget() {
	b.used = false
	clear(b.ops[:cap(b.ops)])
	clear(b.args[:cap(b.args)])
	clear(b.runs[:cap(b.runs)])
	for i := range b.parts {
		clear(b.parts[i].results[:cap(b.parts[i].results)])
	}
}
