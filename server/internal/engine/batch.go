package engine

import (
	"math/bits"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

const (
	// A batch is sequenced once it has this many commands or expects this many reply bytes.
	batchOps   = 512
	batchBytes = 256 << 10
	// With many shards it takes more, so that each gets enough to prefetch and to be worth waking.
	partOps = 48

	keptBuffer = 2 << 20
	keptOps    = 8 * batchOps
)

// op is a command in a batch.
type op struct {
	exec.Op
	txn    *txn  // set by dispatch if it cannot run as a plain step
	result int32 // index into its part's results
	pieces int32 // on the first op of a split command, how many it was cut into
	// prefetchEnd is the number of its part's keys up to and including its own.
	prefetchEnd int32
	part        uint8
}

// emptiedOutput returns an output with no bytes, and with no buffer larger than keep.
func emptiedOutput(o exec.Output, keep int) exec.Output {
	return exec.Output{Reply: emptied(o.Reply, keep), Journal: emptied(o.Journal, keep)}
}

// emptied returns s with no elements, or nil if it has grown past what is worth keeping.
func emptied[T any](s []T, keep int) []T {
	if cap(s) > keep {
		return nil
	}
	return s[:0]
}

// result is what became of an op.
type result struct {
	exec.Result
	deferred *txn // it met a conflict; the real result is there
}

// part is one shard's share of a batch, written only by that shard.
type part struct {
	positions []int32          // of its ops in the batch
	keys      []keyspace.Probe // to prefetch
	results   []result
	output    exec.Output
	_         [8]byte
}

// run is the commands of one connection in a batch.
type run struct {
	conn       *conn
	first, end int
	waiting    int // transactions not yet finished
}

// batch is what one loop gathered in one go.
type batch struct {
	origin *loop
	seq    uint64
	ops    []op
	args   [][]byte
	keys   []exec.KeyRef
	runs   []run
	parts  []part // by shard, and last the commands that ran on the loop
	shards uint64

	expectedBytes int
	verbatim      []byte // from a primary's link, for the journal
	verbatimDB    int
	verbatimFrom  *exec.ConnState
	task          *task
	used          bool // since the last sweep

	partsLeft atomic.Int32
	txnsLeft  int // once the parts are done
	partsDone bool
	hasTxns   atomic.Bool
}

func (b *batch) localPart() uint8 { return uint8(len(b.parts) - 1) }

func (b *batch) full() bool {
	return len(b.ops) >= max(batchOps, partOps*(len(b.parts)-1)) || b.expectedBytes >= batchBytes
}

// txnOf is the transaction that ran an op, or nil. The parts must be done.
func (b *batch) txnOf(o *op) *txn {
	if o.txn != nil {
		return o.txn
	}
	return b.parts[o.part].results[o.result].deferred
}

// outcome is the result of a finished op, and the output that it refers to.
func (b *batch) outcome(o *op) (*exec.Result, *exec.Output) {
	if t := b.txnOf(o); t != nil {
		return &t.result, &t.output
	}
	p := &b.parts[o.part]
	return &p.results[o.result].Result, &p.output
}

// add appends an op that is ready but for its place, and gives it to its shards.
func (b *batch) add(o *op) {
	position := int32(len(b.ops) - 1)
	if o.Shards&(o.Shards-1) != 0 || o.Command.Flags&exec.Yields != 0 {
		o.txn = b.origin.newTxn(b, int(position))
		b.hasTxns.Store(true)
		for index := range exec.EachShard(o.Shards) {
			b.parts[index].positions = append(b.parts[index].positions, position)
		}
	} else {
		o.part = uint8(bits.TrailingZeros64(o.Shards))
		p := &b.parts[o.part]
		o.result = int32(len(p.positions))
		p.positions = append(p.positions, position)
	}
	if o.Shards&(o.Shards-1) == 0 { // else it may run on another core
		p := &b.parts[bits.TrailingZeros64(o.Shards)]
		for _, key := range o.Keys[:min(len(o.Keys), prefetchKeys)] {
			p.keys = append(p.keys, keyspace.Probe{Hash: key.Hash, DB: int(o.DB)})
		}
		o.prefetchEnd = int32(len(p.keys))
	}
	b.shards |= o.Shards
}

func (l *loop) newBatch() *batch {
	if b := pop(&l.spareBatches); b != nil {
		return b
	}
	return &batch{origin: l, parts: make([]part, len(l.engine.loops)+1)}
}

func (l *loop) recycleBatch(b *batch) {
	if b.hasTxns.Load() {
		for i := range b.ops {
			if t := b.txnOf(&b.ops[i]); t != nil {
				l.recycleTxn(t)
			}
		}
		b.hasTxns.Store(false)
	}
	for index := range exec.EachShard(b.shards) {
		b.parts[index].reset()
	}
	b.parts[b.localPart()].reset()
	b.ops, b.args, b.keys = emptied(b.ops, keptOps), emptied(b.args, 4*keptOps), emptied(b.keys, keptOps)
	b.runs, b.verbatim = b.runs[:0], emptied(b.verbatim, keptBuffer)
	l.repliesDue = max(0, l.repliesDue-b.expectedBytes)
	b.shards, b.expectedBytes, b.task, b.partsDone, b.used = 0, 0, nil, false, true
	if len(l.spareBatches) < spareBatches {
		l.spareBatches = append(l.spareBatches, b)
	} else {
		b.discard()
	}
}

// discard lets go of a batch's buffers, since an idle ring points at it for minutes.
func (b *batch) discard() { *b = batch{} }

func (p *part) reset() {
	p.positions, p.keys, p.results = p.positions[:0], p.keys[:0], p.results[:0]
	p.output = emptiedOutput(p.output, keptBuffer)
}

func pop[T any](stack *[]*T) *T {
	last := len(*stack) - 1
	if last < 0 {
		return nil
	}
	top := (*stack)[last]
	(*stack)[last], *stack = nil, (*stack)[:last]
	return top
}

func shardCount(set uint64) int { return bits.OnesCount64(set) }
