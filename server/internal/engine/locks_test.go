package engine

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func conflict(a, b claim) bool {
	overlap := slices.ContainsFunc(a.hashes, func(h uint64) bool { return slices.Contains(b.hashes, h) })
	return a.whole || b.whole || overlap && (a.exclusive || b.exclusive)
}

// A transaction is granted exactly when no earlier unfinished one conflicts with it.
func TestIntentsGrantInSequenceOrderAndLetUnrelatedWorkPass(t *testing.T) {
	type pending struct {
		txn   *txn
		claim claim
	}
	rng := rand.New(rand.NewPCG(11, 12))
	table := lockTable{keys: map[uint64]*intents{}}
	var queue []pending
	for step := range 20_000 {
		if step < 19_000 && len(queue) < 12 && rng.IntN(2) == 0 {
			p := pending{new(txn), claim{exclusive: rng.IntN(2) == 0, whole: rng.IntN(25) == 0}}
			for _, key := range rng.Perm(10)[:rng.IntN(4)] {
				if !p.claim.whole {
					p.claim.hashes = append(p.claim.hashes, uint64(key))
				}
			}
			p.txn.waits.Store(table.acquire(p.txn, p.claim))
			queue = append(queue, p)
		} else if i := rng.IntN(len(queue) + 1); i < len(queue) && queue[i].txn.waits.Load() == 0 {
			table.release(queue[i].claim, func(next *txn) { next.waits.Add(-1) })
			queue = slices.Delete(queue, i, i+1)
		}
		for i, p := range queue {
			mustWait := slices.ContainsFunc(queue[:i], func(earlier pending) bool { return conflict(earlier.claim, p.claim) })
			if waits := p.txn.waits.Load() > 0; waits != mustWait {
				t.Fatalf("step %d: %+v waits = %v behind %+v", step, p.claim, waits, queue[:i])
			}
		}
	}
	if len(queue) > 0 || !table.idle() || len(table.keys) > 0 {
		t.Fatalf("%d transactions and %d keys are left", len(queue), len(table.keys))
	}
}
