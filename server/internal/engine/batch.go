package engine

import (
	"iter"
	"math/bits"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/buffers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	// A batch is sequenced once it has this many commands or expects this many reply bytes.
	batchOps   = 512
	batchBytes = 256 << 10
	// With many shards it takes more, so that each gets enough to prefetch and to be worth waking.
	partOps = 48

	keptBuffer = buffers.Largest
	keptLoans  = 64
	keptOps    = 8 * batchOps
)

// op is a command in a batch, or a streak of them.
type op struct {
	exec.Op
	txn      *txn  // set by dispatch if it cannot run without intents
	position int32 // among the batch's commands
	result   int32 // index into its part's results
	pieces   int32 // on the first op of a split command, how many it was cut into
	part     uint8

	// Of a streak.
	firstStep, endOfSteps int32 // in the batch's steps
	input                 []byte
}

// emptiedOutput returns an output with no bytes, and with no buffer larger than keep.
func emptiedOutput(o exec.Output, keep int) exec.Output {
	return exec.Output{Reply: emptied(o.Reply, keep), Journal: emptied(o.Journal, keep), Loans: emptied(resp.Return(o.Loans), keptLoans)}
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

// part is one shard's share of a batch.
type part struct {
	// The batch's origin writes these,
	entries []entry
	steps   []uint16         // indexes into the batch's
	keys    []keyspace.Probe // to prefetch

	// and the shard these.
	results        []result // by entry
	stepOutput     exec.StepOutput
	deferred       []*txn // of steps
	output         exec.Output
	lastReplyBytes int
	_              [40]byte
}

// entry is an op in a part, with how many steps and keys the part has up to and including its own.
type entry struct{ op, stepsEnd, keysEnd int32 }

func (p *part) addEntry(op int) {
	p.entries = append(p.entries, entry{int32(op), int32(len(p.steps)), int32(len(p.keys))})
}

// run is the commands of one connection in a batch.
type run struct {
	conn       *conn
	first, end int // in the batch's ops
	commands   int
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

	steps    []exec.Step
	spans    []resp.Span // of their arguments after the key
	streaks  int
	requests []byte // see keepRequests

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

// size is the number of commands.
func (b *batch) size() int { return len(b.ops) - b.streaks + len(b.steps) }

func (b *batch) full() bool {
	return b.size() >= max(batchOps, partOps*(len(b.parts)-1)) || b.expectedBytes >= batchBytes
}

// txnOf is the transaction that ran an op, or nil. The parts must be done.
func (b *batch) txnOf(o *op) *txn {
	if o.txn != nil {
		return o.txn
	}
	return b.parts[o.part].results[o.result].deferred
}

// txnsOf yields the transactions that ran some ops or their steps. The parts must be done.
func (b *batch) txnsOf(ops []op) iter.Seq[*txn] {
	return func(yield func(*txn) bool) {
		for i := range ops {
			if t := b.txnOf(&ops[i]); t != nil && !yield(t) {
				return
			}
			for _, step := range b.stepsOf(&ops[i]) {
				if _, _, t := b.stepOutcome(&step); t != nil && !yield(t) {
					return
				}
			}
		}
	}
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
	index, single := len(b.ops)-1, o.Shards&(o.Shards-1) == 0
	o.position = int32(b.size() - 1)
	if single { // else it may run on another core
		o.part = uint8(bits.TrailingZeros64(o.Shards))
		p := &b.parts[o.part]
		o.result = int32(len(p.entries))
		for _, key := range o.Keys[:min(len(o.Keys), prefetchKeys)] {
			p.keys = append(p.keys, keyspace.ProbeOf(int(o.DB), key.Hash))
		}
	}
	if !single || o.Command.Flags&exec.Yields != 0 {
		o.txn = b.origin.newTxn(b, index)
		b.hasTxns.Store(true)
	}
	for shard := range exec.EachShard(o.Shards) {
		b.parts[shard].addEntry(index)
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
		for t := range b.txnsOf(b.ops) {
			l.recycleTxn(t)
		}
		b.hasTxns.Store(false)
	}
	b.reclaim()
	for index := range exec.EachShard(b.shards) {
		b.parts[index].reset()
	}
	b.parts[b.localPart()].reset()
	b.ops, b.args, b.keys = emptied(b.ops, keptOps), emptied(b.args, 4*keptOps), emptied(b.keys, keptOps)
	b.runs, b.verbatim = b.runs[:0], emptied(b.verbatim, keptBuffer)
	b.steps, b.spans, b.streaks, b.requests = b.steps[:0], b.spans[:0], 0, emptied(b.requests, keptBuffer)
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
	clear(p.deferred)
	p.entries, p.steps, p.keys = p.entries[:0], p.steps[:0], p.keys[:0]
	p.results, p.deferred = p.results[:0], p.deferred[:0]
	p.stepOutput.Results, p.stepOutput.Effects = p.stepOutput.Results[:0], p.stepOutput.Effects[:0]
	p.stepOutput.Echoed = 0
	p.lastReplyBytes, p.output = len(p.output.Reply), emptiedOutput(p.output, keptBuffer)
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
