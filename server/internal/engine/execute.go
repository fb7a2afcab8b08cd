package engine

import (
	"slices"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/batches"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/fiber"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/netpoll"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

// clockStepBack is how far, in milliseconds, the wall clock must fall behind before time follows it.
// Anything less is taken for loops reading it out of turn.
const clockStepBack = 10_000

// executor is a loop's shard side. It runs the shard's part of each batch, and transactions once they are granted.
type executor struct {
	cursor atomic.Uint64 // the last batch that the shard has seen; other threads read it
	_      [56]byte

	loop   *loop
	engine *Engine
	index  int
	bit    uint64
	shard  *exec.Shard
	home   bool  // the shard is not lent
	now    int64 // the time of the last batch

	ready     []*txn // granted, and waiting for their shards
	suspended []*txn
	parked    []*txn // waiting for room in a snapshot's buffer
	finished  []*txn
	loans     []*loan // waiting for this shard
	running   *loan   // whose transactions are running

	fibers     fiber.Pool
	started    *txn // the last to start on a fiber
	stretch    stretch
	spareLoans []*loan
	warmed     uint64 // keeps the compiler from dropping the reads of Warm
}

// busy reports whether the loop must not sleep. That includes the time when a number has been taken that the shard
// has not seen: a slot that does not name it may stand before one that did.
func (x *executor) busy() bool {
	ring := &x.engine.ring
	if next := x.cursor.Load() + 1; x.home && next <= ring.Taken() {
		if ring.At(next) == nil {
			netpoll.YieldThread() // its publisher has lost the processor
		}
		return true
	}
	return len(x.ready)+len(x.suspended) > 0 || x.home && len(x.loans) > 0
}

// consume runs the shard's part of every batch published so far.
func (x *executor) consume() {
	ring := &x.engine.ring
	for last := ring.Taken(); x.home && x.cursor.Load() < last; {
		seq := x.cursor.Load() + 1
		slot := ring.At(seq)
		if slot == nil {
			return
		}
		// Every shard sees every slot, so all compute the same time for a batch.
		if slot.Now > x.now || slot.Now < x.now-clockStepBack {
			x.now = slot.Now
		}
		b, mine := slot.Batch, slot.Shards&x.bit != 0
		x.cursor.Store(seq)
		if mine {
			x.runPart(b, 0)
		}
	}
}

// runPart runs the shard's part of a batch, from an entry on. Like runReady, it may not return: see takeOver.
func (x *executor) runPart(b *batch, first int) {
	p, runner := &b.Parts[x.index], &x.loop.runner
	if first == 0 && b.origin != x.loop {
		p.ClaimOutput()
	}
	p.Results = slices.Grow(p.Results[:first], len(p.Entries)-first)[:len(p.Entries)]
	clear(p.Results[first:])
	runner.Open(&p.Output, x.now)
	ahead := keyspace.Prefetcher{Shard: x.shard.Shard, Keys: p.Keys}
	stepsDone := p.StepsBefore(first)
	for i := first; i < len(p.Entries); i++ {
		entry := p.Entries[i]
		if i%batches.WarmGroup == 0 && b.origin != x.loop {
			x.warmed = b.Warm(p.Entries[i:min(i+batches.WarmGroup, len(p.Entries))])
		}
		o := &b.Ops[entry.Op]
		if o.IsStreak() {
			x.runStreak(b, o, p.Steps[stepsDone:entry.StepsEnd], int(entry.KeysEnd), &ahead)
			stepsDone = entry.StepsEnd
			continue
		}
		order := b.seq<<exec.PositionBits | uint64(o.Position)
		ahead.Reach(int(entry.KeysEnd))
		switch {
		case o.Txn != nil:
			x.enqueue(txnOf(o.Txn), order)
		case o.Command.Flags&exec.Yields == 0 && runsAtOnce(x.shard, &o.Op):
			runner.Execute(&o.Op, order, &p.Results[i].Result, nil)
		case x.runsInline(o, runner):
			runner.Close(&p.Output)
			i = x.runStretch(b, i, &ahead) - 1
			runner.Open(&p.Output, x.now)
		default:
			t := x.loop.newTxn(b, int(entry.Op))
			p.Results[i].Deferred = &t.Txn
			b.hasTxns.Store(true)
			x.enqueue(t, order)
		}
	}
	runner.Close(&p.Output)
	if x.engine.Mode().Guarding() && b.GuardPart(x.engine.Guard(), x.index, b.seq) {
		b.vital.Store(true)
	}
	x.loop.thread.Publish(x.bit)
	if origin := b.origin; b.partsLeft.Add(-1) == 0 {
		x.loop.send(origin, b)
	}
	x.runReady(x.bit)
}

// runsAtOnce reports whether an op of this shard alone can do without intents.
func runsAtOnce(s *exec.Shard, o *exec.Op) bool {
	if s.Snapshotting() && s.MayWaitForSnapshot(o) {
		return false
	}
	return s.Locks.Idle() || s.Admits(o) || !heedsIntents
}
