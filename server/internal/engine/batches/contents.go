// Package batches holds what is in a batch: its commands, each shard's part of them, and what became of each. From
// those it makes a connection's replies and the journal's records. It touches no socket, loop or shard.
package batches

import (
	"iter"
	"math/bits"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/journal"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	// KeptOps is the most commands for which an emptied batch keeps room.
	KeptOps      = 4096
	prefetchKeys = 32 // of one command
)

// Contents are those of one batch.
type Contents struct {
	Ops    []Op
	Args   [][]byte
	Keys   []exec.KeyRef
	Parts  []Part // by shard, and last the commands that ran on the loop
	Shards uint64

	Steps     []exec.Step
	Spans     []resp.Span // of their arguments after the key
	streaks   int
	requests  []byte // see KeepRequests
	split     []journal.Piece
	positions []int
}

// New returns the empty contents for so many shards.
func New(shards int) Contents { return Contents{Parts: make([]Part, shards+1)} }

// Txn is what became of an op, or a step, that ran as a transaction.
type Txn struct {
	Result exec.Result
	Output exec.Output
	Owner  any // whatever runs it
}

// Op is a command in a batch, or a streak of them.
type Op struct {
	exec.Op
	Txn      *Txn  // set by dispatch if it cannot run without intents
	Position int32 // among the batch's commands
	Result   int32 // index into its part's results
	Pieces   int32 // on the first op of a split command, how many it was cut into
	Part     uint8

	// Of a streak.
	firstStep, endOfSteps int32 // in the batch's steps
	Input                 []byte
}

// Result is what became of an op.
type Result struct {
	exec.Result
	Deferred *Txn // it met a conflict; the real result is there
}

// Part is one shard's share of a batch.
type Part struct {
	// The batch's origin writes these,
	Entries []Entry
	Steps   []uint16         // indexes into the batch's
	Keys    []keyspace.Probe // to prefetch

	// and the shard these.
	Results        []Result // by entry
	StepOutput     exec.StepOutput
	Deferred       []*Txn // of steps
	Output         exec.Output
	lastReplyBytes int
	_              [40]byte
}

// Entry is an op in a part, with how many steps and keys the part has up to and including its own.
type Entry struct{ Op, StepsEnd, KeysEnd int32 }

func (p *Part) addEntry(op int) {
	p.Entries = append(p.Entries, Entry{int32(op), int32(len(p.Steps)), int32(len(p.Keys))})
}

// StepsBefore is how many of the part's steps belong to the entries before one.
func (p *Part) StepsBefore(entry int) int32 {
	if entry == 0 {
		return 0
	}
	return p.Entries[entry-1].StepsEnd
}

// LocalPart is the index of the part that ran on the loop.
func (b *Contents) LocalPart() uint8 { return uint8(len(b.Parts) - 1) }

// Size is the number of commands.
func (b *Contents) Size() int { return len(b.Ops) - b.streaks + len(b.Steps) }

// txnOf is the transaction that ran an op, or nil. The parts must be done.
func (b *Contents) txnOf(o *Op) *Txn {
	if o.Txn != nil {
		return o.Txn
	}
	return b.Parts[o.Part].Results[o.Result].Deferred
}

// TxnsOf yields the transactions that ran some ops or their steps. The parts must be done.
func (b *Contents) TxnsOf(ops []Op) iter.Seq[*Txn] {
	return func(yield func(*Txn) bool) {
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

// Outcome is the result of a finished op, and the output that it refers to.
func (b *Contents) Outcome(o *Op) (*exec.Result, *exec.Output) {
	if t := b.txnOf(o); t != nil {
		return &t.Result, &t.Output
	}
	p := &b.Parts[o.Part]
	return &p.Results[o.Result].Result, &p.Output
}

// Place gives the last op to its shards, and reports whether that is only one.
func (b *Contents) Place(o *Op) (single bool) {
	index, single := len(b.Ops)-1, o.Shards&(o.Shards-1) == 0
	o.Position = int32(b.Size() - 1)
	if single { // else it may run on another core
		o.Part = uint8(bits.TrailingZeros64(o.Shards))
		p := &b.Parts[o.Part]
		o.Result = int32(len(p.Entries))
		for _, key := range o.Keys[:min(len(o.Keys), prefetchKeys)] {
			p.Keys = append(p.Keys, keyspace.ProbeOf(int(o.DB), key.Hash))
		}
	}
	for shard := range exec.EachShard(o.Shards) {
		b.Parts[shard].addEntry(index)
	}
	b.Shards |= o.Shards
	return single
}

// CopyEarlier returns a copy of what the ops before the transaction's own have written to an output.
func (t *Txn) CopyEarlier(out exec.Output) exec.Output {
	var reply, effects resp.Writer
	reply.Copy(out.Reply, out.Loans, 0, t.Result.Start)
	effects.Copy(out.Journal.Data, out.Journal.Loans, 0, t.Result.Effects.Start())
	return exec.Output{Reply: reply.Buf, Loans: reply.Loans, Journal: journal.Record{Data: effects.Buf, Loans: effects.Loans}}
}
