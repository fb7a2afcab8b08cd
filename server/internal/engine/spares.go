package engine

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/buffers"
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
	buffers       buffers.Pool
	replyBuffer   []byte
	journalBuffer []byte
}

// sweepSpares gives the collector what a burst left behind. It keeps what a steady load would allocate again at
// once, since the collections that this caused would show in the slowest replies.
func (s *spares) sweepSpares() {
	s.spareBatches = slices.DeleteFunc(s.spareBatches, func(b *batch) bool {
		if !b.used || b.HeldBytes()+cap(b.verbatim.Buf) > steadyBytes {
			b.discard()
			return true
		}
		b.forget()
		return false
	})
	keep := steadyBytes * min(len(s.spareBatches), 1)
	s.replyBuffer, s.journalBuffer = buffers.Emptied(s.replyBuffer, keep), buffers.Emptied(s.journalBuffer, keep)
	if s.buffers.Bytes() > 2*keep {
		s.buffers.Sweep()
	}
}

// forget clears an empty batch's stale references, which would keep large requests and closed clients alive.
func (b *batch) forget() {
	b.used = false
	clear(b.runs[:cap(b.runs)])
	b.Forget()
}
