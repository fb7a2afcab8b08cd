package vll

import (
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
)

type txn struct{ waits atomic.Int32 }

func waitsFor(later, earlier Claim) bool {
	switch {
	case earlier.Scope == Trailing:
		return false
	case earlier.Scope != Keys || later.Scope == Whole || later.Scope == Trailing:
		return true
	}
	overlap := slices.ContainsFunc(later.Hashes, func(h uint64) bool { return slices.Contains(earlier.Hashes, h) })
	return overlap && (later.Exclusive || earlier.Exclusive)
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
			p := pending{new(txn), Claim{Exclusive: rng.IntN(2) == 0, Order: uint64(step)}}
			if rng.IntN(6) == 0 {
				p.claim.Scope = []Scope{Whole, Interposed, Trailing}[rng.IntN(3)]
			}
			for _, key := range rng.Perm(10)[:rng.IntN(4)] {
				if p.claim.Scope == Keys {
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
			mustWait := slices.ContainsFunc(queue[:i], func(earlier pending) bool { return waitsFor(p.claim, earlier.claim) })
			if waits := p.txn.waits.Load() > 0; waits != mustWait {
				t.Fatalf("step %d: %+v waits = %v behind %+v", step, p.claim, waits, queue[:i])
			}
		}
	}
	if len(queue) > 0 || !table.Idle() || len(table.keys)+len(table.trailers) > 0 {
		t.Fatalf("%d transactions and %d keys are left", len(queue), len(table.keys))
	}
}

func TestAWriteToEveryKeyOvertakesOnAllUntilALaterOneDoes(t *testing.T) {
	const written, other = 1 << 60, 2 << 60
	var o Overtakers
	o.AddAll(5)
	before := o.Latest(written)
	o.Add(written, 7)
	if got := []uint64{before, o.Latest(written), o.Latest(other)}; !slices.Equal(got, []uint64{5, 7, 5}) {
		t.Errorf("got the orders %v", got)
	}
}
