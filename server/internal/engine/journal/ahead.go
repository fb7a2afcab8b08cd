package journal

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
)

// Ahead gathers the keys that other shards evict while an op waits for room. Those shards are past the op in the
// sequence, so in their own place the removals would reach a replica after the data that they make room for.
// It is safe for concurrent use.
type Ahead struct {
	count   atomic.Int32
	mu      sync.Mutex
	waiting []*waitingOp // by order
}

type waitingOp struct {
	order    uint64
	overflow *spill.Store
	removals Effects
}

// Gather begins for the op with this order. end puts what has been gathered ahead of the op's effects.
func (a *Ahead) Gather(order uint64, effects *Effects, overflow *spill.Store) (end func()) {
	op := &waitingOp{order: order, overflow: overflow}
	a.mu.Lock()
	defer a.mu.Unlock()
	at, _ := slices.BinarySearchFunc(a.waiting, order, func(op *waitingOp, order uint64) int { return int(int64(op.order - order)) })
	a.waiting = slices.Insert(a.waiting, at, op)
	a.count.Add(1)
	return func() {
		a.mu.Lock()
		a.waiting = slices.DeleteFunc(a.waiting, func(other *waitingOp) bool { return other == op })
		a.count.Add(-1)
		a.mu.Unlock()
		if effects.before == nil {
			effects.before = op.removals.before
		} else {
			effects.before.appendEvictions(&op.removals)
		}
	}
}

// Take offers the removal of a key, made at one order, that no write has named since another. It reports whether a
// waiting op between the two has taken it.
func (a *Ahead) Take(written, removed uint64, db int, key []byte) bool {
	if a.count.Load() == 0 {
		return false
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, op := range a.waiting {
		if written < op.order && op.order < removed {
			op.removals.AddEviction(op.overflow, db, key)
			return true
		}
	}
	return false
}
