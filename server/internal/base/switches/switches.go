// Package switches keeps several on-off states in one word, so that a reader gets them all with one load.
// It touches nothing else.
package switches

import (
	"sync"
	"sync/atomic"
)

// Word is safe for concurrent use. In the zero value every bit is off.
type Word[Bits ~uint32] struct {
	word atomic.Uint32

	mu      sync.Mutex
	holders map[Bits]int
}

// Get returns the bits that are on.
func (w *Word[Bits]) Get() Bits { return Bits(w.word.Load()) }

// Set turns bits on or off.
func (w *Word[Bits]) Set(bits Bits, on bool) {
	if on {
		w.word.Or(uint32(bits))
	} else {
		w.word.And(^uint32(bits))
	}
}

// Hold adds (+1) or removes (-1) a holder of a bit, which is on while it has any.
func (w *Word[Bits]) Hold(bit Bits, delta int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.holders == nil {
		w.holders = map[Bits]int{}
	}
	w.holders[bit] += delta
	w.Set(bit, w.holders[bit] > 0)
}
