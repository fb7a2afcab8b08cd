package engine

import (
	"cmp"
	"math/bits"
	"slices"
	"sync/atomic"
)

const spareTxns = 1024

// txn is an op that takes intents: it spans shards, may yield, or met a conflict or a snapshot.
type txn struct {
	batch    *batch
	position int
	hashes   []uint64     // distinct, grouped by shard
	waits    atomic.Int32 // shards yet to see it, and intents yet to be granted
	order    uint64
	now      int64
	fiber    *fiber

	result result
	output output

	// The batch's origin owns these.
	finished bool
	run      *run
}

func (t *txn) op() *op { return &t.batch.ops[t.position] }

func (l *loop) newTxn(b *batch, position int) *txn {
	t := pop(&l.spareTxns)
	if t == nil {
		t = new(txn)
	}
	t.batch, t.position = b, position
	o := t.op()
	t.waits.Store(int32(bits.OnesCount64(o.shards)))
	if !o.is(opWhole) {
		for _, key := range o.keys {
			t.hashes = append(t.hashes, key.hash)
		}
		slices.SortFunc(t.hashes, byShard)
		t.hashes = slices.Compact(t.hashes)
	}
	return t
}

// byShard orders hashes by their low 16 bits, which choose the shard, and then by the rest.
func byShard(a, b uint64) int {
	return cmp.Compare(bits.RotateLeft64(a, -16), bits.RotateLeft64(b, -16))
}

func (l *loop) recycleTxn(t *txn) {
	if len(l.spareTxns) < spareTxns {
		t.batch, t.run, t.finished, t.result = nil, nil, false, result{}
		t.hashes = emptied(t.hashes, 64)
		t.output = output{emptied(t.output.reply, 1024), emptied(t.output.journal, 1024)}
		l.spareTxns = append(l.spareTxns, t)
	}
}

func (t *txn) claimOn(e *Engine, shard int) claim {
	hashes := t.hashes
	for len(hashes) > 0 && e.shardIndex(hashes[0]) < shard {
		hashes = hashes[1:]
	}
	n := 0
	for n < len(hashes) && e.shardIndex(hashes[n]) == shard {
		n++
	}
	return claim{hashes: hashes[:n], exclusive: t.op().is(opExclusive), whole: t.op().is(opWhole)}
}

// enqueue declares a transaction's intents on this loop's shard.
func (l *loop) enqueue(t *txn, order uint64) {
	if bits.TrailingZeros64(t.op().shards) == l.index {
		t.order, t.now = order, l.shardTime
	}
	waits := l.shard.locks.acquire(t, t.claimOn(l.engine, l.index))
	if t.waits.Add(waits-1) == 0 {
		l.ready = append(l.ready, t)
	}
}

func (l *loop) releaseIntents(t *txn) {
	for index := range eachShard(t.op().shards) {
		l.engine.shards[index].locks.release(t.claimOn(l.engine, index), func(next *txn) {
			if next.waits.Add(-1) == 0 {
				l.ready = append(l.ready, next)
			}
		})
	}
}

// runReady runs the granted transactions that need only the held shards, and those that they free in turn.
func (l *loop) runReady(held uint64) {
	kept := 0
	for i := 0; i < len(l.ready); i++ {
		if t := l.ready[i]; t.op().shards&^held != 0 {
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
	l.publishStats(held) // before any reply leaves
	for i, t := range l.finished {
		l.finished[i] = nil
		l.send(t.batch.origin, t)
	}
	l.finished = l.finished[:0]
}

func (l *loop) runTxn(t *txn) {
	if o := t.op(); t.fiber == nil && o.command.Flags&Yields == 0 && !l.engine.writesInSnapshot(o.command, o.shards) {
		l.call.runTxn(t)
	} else if !l.resumeOnFiber(t) {
		l.suspended = append(l.suspended, t)
		return
	}
	l.finished = append(l.finished, t)
}

func (c *Call) runTxn(t *txn) {
	o := t.op()
	c.awaitSnapshot(o.shards, int(o.db), o.command, o.args)
	c.use(&t.output)
	c.now = t.now
	c.execute(o, t.order, &t.result, t)
	c.done(&t.output)
}

// loan gathers shards for granted transactions. It visits their loops in
// ascending order, so two loans never wait for each other, and the last one runs it.
type loan struct {
	txns       []*txn
	want, held uint64
}

func (n *loan) deliver(l *loop) { l.loans = append(l.loans, n) }

// deliver brings a lent shard home.
func (s *shard) deliver(l *loop) { l.home = true }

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
		n.want |= t.op().shards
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
		for index := range eachShard(n.held &^ l.bit) {
			l.engine.loops[index].post(l.engine.shards[index])
		}
		clear(n.txns)
		n.txns = emptied(n.txns, keptOps)
		if len(l.spareLoans) < spareBatches {
			l.spareLoans = append(l.spareLoans, n)
		}
	}
}
