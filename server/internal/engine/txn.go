package engine

import (
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/batches"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/buffers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/fiber"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/vll"
)

const spareTxns = 1024

// txn is an op that takes intents: it spans shards, has yielded, or met a conflict or a snapshot.
type txn struct {
	batches.Txn
	batch   *batch
	index   int // of its op in the batch, or ownOp
	intents exec.Intents
	runBy   *executor    // the last to run it
	waits   atomic.Int32 // shards yet to see it, and intents yet to be granted
	order   uint64
	now     int64
	fiber   *fiber.Fiber

	// A step has no op in the batch.
	own     op
	ownRoom *exec.StepRoom

	// The batch's origin owns these.
	finished bool
	run      *run
}

const ownOp = -1

func txnOf(t *batches.Txn) *txn { return t.Owner.(*txn) }

func (t *txn) op() *op {
	if t.index == ownOp {
		return &t.own
	}
	return &t.batch.Ops[t.index]
}

func (l *loop) newTxn(b *batch, index int) *txn {
	t := l.spareTxn()
	t.begin(b, index)
	return t
}

func (l *loop) newStepTxn(b *batch, streak *exec.Streak, step *exec.Step) *txn {
	t := l.spareTxn()
	if t.ownRoom == nil {
		t.ownRoom = new(exec.StepRoom)
	}
	t.ownRoom.Fill(&t.own.Op, streak, step, l.index)
	t.begin(b, ownOp)
	return t
}

func (l *loop) spareTxn() *txn {
	if t := buffers.Pop(&l.spareTxns); t != nil {
		return t
	}
	t := new(txn)
	t.Owner = t
	t.intents.Release = func() {
		if t.batch != nil { // else it is only standing by for a stretch
			t.runBy.releaseIntents(t)
		}
	}
	return t
}

func (t *txn) begin(b *batch, index int) {
	t.batch, t.index = b, index
	o := t.op()
	t.waits.Store(int32(bits.OnesCount64(o.Shards)))
	if !o.Is(exec.OpWhole) {
		for _, key := range o.Keys {
			t.intents.Hashes = append(t.intents.Hashes, key.Hash)
		}
		slices.SortFunc(t.intents.Hashes, vll.ByShard)
		t.intents.Hashes = slices.Compact(t.intents.Hashes)
	}
}

func (l *loop) recycleTxn(t *txn) {
	t.Output = batches.EmptiedOutput(t.Output, 1024)
	if len(l.spareTxns) < spareTxns {
		t.batch, t.run, t.fiber, t.finished, t.Result = nil, nil, nil, false, exec.Result{}
		clear(t.own.Args)
		t.own.Args, t.own.Session = nil, nil
		t.intents.Hashes = buffers.Emptied(t.intents.Hashes, 64)
		l.spareTxns = append(l.spareTxns, t)
	}
}

func (t *txn) claimOn(e *Engine, shard int, order uint64) vll.Claim {
	hashes := t.intents.Hashes
	for len(hashes) > 0 && e.ShardIndex(hashes[0]) < shard {
		hashes = hashes[1:]
	}
	n := 0
	for n < len(hashes) && e.ShardIndex(hashes[n]) == shard {
		n++
	}
	return vll.Claim{Hashes: hashes[:n], Exclusive: t.op().Is(exec.OpExclusive), Scope: scopeOf(t.op()), Order: order}
}

func scopeOf(o *op) vll.Scope {
	switch {
	case !o.Is(exec.OpWhole):
		return vll.Keys
	case o.Command.Flags&exec.Interposes != 0:
		return vll.Interposed
	case o.Command.Flags&exec.Trails != 0:
		return vll.Trailing
	}
	return vll.Whole
}

// enqueue declares a transaction's intents on the shard.
func (x *executor) enqueue(t *txn, order uint64) {
	if bits.TrailingZeros64(t.op().Shards) == x.index {
		t.order, t.now = order, x.now
	}
	waits := x.shard.Locks.Acquire(t, t.claimOn(x.engine, x.index, order))
	if t.waits.Add(waits-1) == 0 {
		x.ready = append(x.ready, t)
	}
}

func (x *executor) releaseIntents(t *txn) {
	for index := range exec.EachShard(t.op().Shards) {
		x.engine.Shard(index).Locks.Release(t.claimOn(x.engine, index, t.order), func(granted vll.Txn) {
			if next := granted.(*txn); next.waits.Add(-1) == 0 {
				x.ready = append(x.ready, next)
			}
		})
	}
}

// runReady runs the granted transactions that need only the held shards, and those that they free in turn.
func (x *executor) runReady(held uint64) {
	kept := 0
	for i := 0; i < len(x.ready); i++ {
		t := x.ready[i]
		x.ready[i] = nil // for takeOver, which starts again
		if t != nil && t.op().Shards&^held != 0 {
			x.ready[kept] = t
			kept++
		} else if t != nil {
			x.runTxn(t)
		}
	}
	x.ready = x.ready[:kept]
	if len(x.finished) == 0 {
		return
	}
	x.loop.thread.Publish(held) // before any reply leaves
	for i, t := range x.finished {
		x.finished[i] = nil
		x.loop.send(t.batch.origin, t)
	}
	x.finished = x.finished[:0]
}

func (x *executor) runTxn(t *txn) {
	t.runBy = x
	switch o := &t.op().Op; {
	case t.fiber == nil && x.engine.SnapshotFull(o):
		x.parked = append(x.parked, t)
		return
	case t.fiber == nil && !x.engine.MayYield(o):
		t.execute(&x.loop.runner)
	case !x.runOnFiber(t):
		x.suspend(t)
		return
	}
	if x.engine.Mode().Guarding() && batches.GuardOp(x.engine.Guard(), &t.op().Op, &t.Result, t.batch.seq) {
		t.batch.vital.Store(true)
	}
	x.finished = append(x.finished, t)
}

// unpark has the parked transactions look for room again.
func (x *executor) unpark() { x.suspended, x.parked = append(x.suspended, x.parked...), nil }

func (t *txn) execute(runner *exec.Runner) {
	o := &t.op().Op
	runner.AwaitSnapshot(o)
	runner.Open(&t.Output, t.now)
	runner.Execute(o, t.order, &t.Result, &t.intents)
	runner.Close(&t.Output)
}
