package engine

import (
	"math/bits"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/buffers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// loan gathers shards for granted transactions. It visits their loops in
// ascending order, so two loans never wait for each other, and the last one runs it.
type loan struct {
	txns       []*txn
	want, held uint64
}

func (n *loan) deliver(l *loop) { l.executor.loans = append(l.executor.loans, n) }

// shardReturned brings a lent shard home.
type shardReturned struct{}

func (shardReturned) deliver(l *loop) { l.executor.home = true }

// runTxns moves on the transactions that have yielded, or that need other shards.
func (x *executor) runTxns() {
	x.ready, x.suspended = append(x.ready, x.suspended...), x.suspended[:0]
	x.borrow()
	x.lend()
}

// borrow starts a loan for the granted transactions that need other shards.
func (x *executor) borrow() {
	if len(x.ready) == 0 {
		return
	}
	n := buffers.Pop(&x.spareLoans)
	if n == nil {
		n = new(loan)
	}
	n.txns, x.ready = x.ready, n.txns
	n.want, n.held = 0, 0
	for _, t := range n.txns {
		n.want |= t.op().Shards
	}
	x.loop.send(x.engine.loops[bits.TrailingZeros64(n.want)], n)
}

// lend adds the shard to the loans that wait for it.
func (x *executor) lend() {
	for x.home && len(x.loans) > 0 {
		n := x.loans[0]
		x.loans = slices.Delete(x.loans, 0, 1)
		n.held |= x.bit
		if missing := n.want &^ n.held; missing != 0 {
			x.home = false
			x.engine.loops[bits.TrailingZeros64(missing)].post(n)
			return
		}
		x.ready, x.running = append(x.ready, n.txns...), n
		x.finishLoan()
	}
}

// finishLoan runs what is ready on the running loan's shards, and returns those.
func (x *executor) finishLoan() {
	n := x.running
	x.runReady(n.held)
	for index := range exec.EachShard(n.held &^ x.bit) {
		x.engine.loops[index].post(shardReturned{})
	}
	clear(n.txns)
	n.txns, x.running = buffers.Emptied(n.txns, keptOps), nil
	if len(x.spareLoans) < spareBatches {
		x.spareLoans = append(x.spareLoans, n)
	}
}
