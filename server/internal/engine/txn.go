package engine

import (
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/vll"
)

const spareTxns = 1024

// txn is an op that takes intents: it spans shards, may yield, or met a conflict or a snapshot.
type txn struct {
	batch   *batch
	index   int // of its op in the batch, or ownOp
	intents exec.Intents
	runBy   *loop        // the last to run it
	waits   atomic.Int32 // shards yet to see it, and intents yet to be granted
	order   uint64
	now     int64
	fiber   *fiber

	result exec.Result
	output exec.Output

	// A step has no op in the batch.
	own     op
	ownRoom *exec.StepRoom

	// The batch's origin owns these.
	finished bool
	run      *run
}

const ownOp = -1

func (t *txn) op() *op {
	if t.index == ownOp {
		return &t.own
	}
	return &t.batch.ops[t.index]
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
	if t := pop(&l.spareTxns); t != nil {
		return t
	}
	t := new(txn)
	t.intents.Release = func() { t.runBy.releaseIntents(t) }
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
		slices.SortFunc(t.intents.Hashes, exec.ByShard)
		t.intents.Hashes = slices.Compact(t.intents.Hashes)
	}
}

func (l *loop) recycleTxn(t *txn) {
	if len(l.spareTxns) < spareTxns {
		t.batch, t.run, t.finished, t.result = nil, nil, false, exec.Result{}
		clear(t.own.Args)
		t.own.Args, t.own.Session = nil, nil
		t.intents.Hashes = emptied(t.intents.Hashes, 64)
		t.output = emptiedOutput(t.output, 1024)
		l.spareTxns = append(l.spareTxns, t)
	}
}

func (t *txn) claimOn(e *Engine, shard int) vll.Claim {
	hashes := t.intents.Hashes
	for len(hashes) > 0 && e.ShardIndex(hashes[0]) < shard {
		hashes = hashes[1:]
	}
	n := 0
	for n < len(hashes) && e.ShardIndex(hashes[n]) == shard {
		n++
	}
	return vll.Claim{Hashes: hashes[:n], Exclusive: t.op().Is(exec.OpExclusive), Whole: t.op().Is(exec.OpWhole)}
}

// enqueue declares a transaction's intents on this loop's shard.
func (l *loop) enqueue(t *txn, order uint64) {
	if bits.TrailingZeros64(t.op().Shards) == l.index {
		t.order, t.now = order, l.shardTime
	}
	waits := l.shard.Locks.Acquire(t, t.claimOn(l.engine, l.index))
	if t.waits.Add(waits-1) == 0 {
		l.ready = append(l.ready, t)
	}
}

func (l *loop) releaseIntents(t *txn) {
	for index := range exec.EachShard(t.op().Shards) {
		l.engine.Shard(index).Locks.Release(t.claimOn(l.engine, index), func(granted vll.Txn) {
			if next := granted.(*txn); next.waits.Add(-1) == 0 {
				l.ready = append(l.ready, next)
			}
		})
	}
}

// runReady runs the granted transactions that need only the held shards, and those that they free in turn.
func (l *loop) runReady(held uint64) {
	kept := 0
	for i := 0; i < len(l.ready); i++ {
		if t := l.ready[i]; t.op().Shards&^held != 0 {
			l.ready[kept] = t
			kept++
		} else {
			l.runTxn(t)
		}
	}
	clear(l.ready[kept:])
	l.ready = l.ready[:kept]
	if len(l.finished) == 0 {
		return
	}
	l.thread.Publish(held) // before any reply leaves
	for i, t := range l.finished {
		l.finished[i] = nil
		l.send(t.batch.origin, t)
	}
	l.finished = l.finished[:0]
}

func (l *loop) runTxn(t *txn) {
	t.runBy = l
	if t.fiber == nil && !l.engine.MayYield(&t.op().Op) {
		t.execute(&l.runner)
	} else if !l.resumeOnFiber(t) {
		l.suspended = append(l.suspended, t)
		return
	}
	l.finished = append(l.finished, t)
}

func (t *txn) execute(runner *exec.Runner) {
	o := &t.op().Op
	runner.AwaitSnapshot(o)
	runner.Open(&t.output, t.now)
	runner.Execute(o, t.order, &t.result, &t.intents)
	runner.Close(&t.output)
}

// loan gathers shards for granted transactions. It visits their loops in
// ascending order, so two loans never wait for each other, and the last one runs it.
type loan struct {
	txns       []*txn
	want, held uint64
}

func (n *loan) deliver(l *loop) { l.loans = append(l.loans, n) }

// shardReturned brings a lent shard home.
type shardReturned struct{}

func (shardReturned) deliver(l *loop) { l.home = true }

// borrow starts a loan for the granted transactions that need other shards.
func (l *loop) borrow() {
	if len(l.ready) == 0 {
		return
	}
	n := pop(&l.spareLoans)
	if n == nil {
		n = new(loan)
	}
	n.txns, l.ready = l.ready, n.txns
	n.want, n.held = 0, 0
	for _, t := range n.txns {
		n.want |= t.op().Shards
	}
	l.send(l.engine.loops[bits.TrailingZeros64(n.want)], n)
}

// lend adds this loop's shard to the loans that wait for it.
func (l *loop) lend() {
	for l.home && len(l.loans) > 0 {
		n := l.loans[0]
		l.loans = slices.Delete(l.loans, 0, 1)
		n.held |= l.bit
		if missing := n.want &^ n.held; missing != 0 {
			l.home = false
			l.engine.loops[bits.TrailingZeros64(missing)].post(n)
			return
		}
		l.ready = append(l.ready, n.txns...)
		l.runReady(n.held)
		for index := range exec.EachShard(n.held &^ l.bit) {
			l.engine.loops[index].post(shardReturned{})
		}
		clear(n.txns)
		n.txns = emptied(n.txns, keptOps)
		if len(l.spareLoans) < spareBatches {
			l.spareLoans = append(l.spareLoans, n)
		}
	}
}
