package vll

import (
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
)

type txn struct{ waits atomic.Int32 }

func conflict(a, b Claim) bool {
	overlap := slices.ContainsFunc(a.Hashes, func(h uint64) bool { return slices.Contains(b.Hashes, h) })
	return a.Whole || b.Whole || overlap && (a.Exclusive || b.Exclusive)
}

// A transaction is granted exactly when no earlier unfinished one conflicts with it.
func TestIntentsGrantInSequenceOrderAndLetUnrelatedWorkPass(t *testing.T) {
	type pending struct {
		txn   *txn
		claim Claim
	}
	rng := rand.New(rand.NewPCG(11, 12))
	table := NewTable()
	var queue []pending
	for step := range 20_000 {
		if step < 19_000 && len(queue) < 12 && rng.IntN(2) == 0 {
			p := pending{new(txn), Claim{Exclusive: rng.IntN(2) == 0, Whole: rng.IntN(25) == 0}}
			for _, key := range rng.Perm(10)[:rng.IntN(4)] {
				if !p.claim.Whole {
					p.claim.Hashes = append(p.claim.Hashes, uint64(key))
				}
			}
			p.txn.waits.Store(table.Acquire(p.txn, p.claim))
			queue = append(queue, p)
		} else if i := rng.IntN(len(queue) + 1); i < len(queue) && queue[i].txn.waits.Load() == 0 {
			table.Release(queue[i].claim, func(next Txn) { next.(*txn).waits.Add(-1) })
			queue = slices.Delete(queue, i, i+1)
		}
		for i, p := range queue {
			mustWait := slices.ContainsFunc(queue[:i], func(earlier pending) bool { return conflict(earlier.claim, p.claim) })
			if waits := p.txn.waits.Load() > 0; waits != mustWait {
				t.Fatalf("step %d: %+v waits = %v behind %+v", step, p.claim, waits, queue[:i])
			}
		}
	}
	if len(queue) > 0 || !table.Idle() || len(table.keys) > 0 {
		t.Fatalf("%d transactions and %d keys are left", len(queue), len(table.keys))
	}
}
