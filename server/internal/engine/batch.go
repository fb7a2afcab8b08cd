package engine

import (
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/batches"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/buffers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/intake"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/journal"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/pace"
)

const (
	// A batch is sequenced once it has this many commands, or expects pace.BatchBytes of replies.
	batchOps = 512
	// With many shards it takes more, so that each gets enough to prefetch and to be worth waking.
	partOps = 48

	keptBuffer = buffers.Largest
	keptOps    = batches.KeptOps
)

type op = batches.Op

// run is the commands of one connection in a batch.
type run struct {
	inputBytes int
	conn       *conn
	first, end int // in the batch's ops
	commands   int
	waiting    int // transactions not yet finished
}

// batch is what one loop gathered in one go.
type batch struct {
	batches.Contents
	origin *loop
	seq    uint64
	runs   []run

	expectedBytes  int
	verbatim       journal.Verbatim // from a primary's link,
	verbatimUpload *intake.Upload   // and the request that follows those
	verbatimDB     int
	verbatimFrom   *exec.ConnState
	task           *task
	used           bool // since the last sweep

	partsLeft atomic.Int32
	txnsLeft  int // once the parts are done
	partsDone bool
	hasTxns   atomic.Bool
	vital     atomic.Bool // see package safety
}

func (b *batch) full() bool {
	return b.Size() >= max(batchOps, partOps*(len(b.Parts)-1)) || b.expectedBytes >= pace.BatchBytes
}

// add gives the last op, which is ready but for its place, to its shards.
func (b *batch) add(o *op) {
	if !b.Place(o) {
		o.Txn = &b.origin.newTxn(b, len(b.Ops)-1).Txn
		b.hasTxns.Store(true)
	}
}

func (l *loop) newBatch() *batch {
	l.batchesOut++
	if b := buffers.Pop(&l.spareBatches); b != nil {
		return b
	}
	return &batch{origin: l, Contents: batches.New(len(l.engine.loops))}
}

func (l *loop) recycleBatch(b *batch) {
	if b.hasTxns.Load() {
		for t := range b.TxnsOf(b.Ops) {
			l.recycleTxn(txnOf(t))
		}
		b.hasTxns.Store(false)
	}
	if b.verbatimFrom != nil {
		b.verbatim.Reset(keptBuffer)
		if b.verbatimUpload != nil {
			b.verbatimUpload.Close()
		}
		b.verbatimFrom, b.verbatimUpload = nil, nil
	}
	b.Reset(b.origin.bit)
	b.runs = b.runs[:0]
	l.batchesOut--
	l.repliesDue = max(0, l.repliesDue-b.expectedBytes)
	b.expectedBytes, b.task, b.partsDone, b.used = 0, nil, false, true
	if len(l.spareBatches) < spareBatches {
		l.spareBatches = append(l.spareBatches, b)
	} else {
		b.discard()
	}
}

// discard lets go of a batch's buffers, since an idle ring points at it for minutes.
func (b *batch) discard() { *b = batch{} }
