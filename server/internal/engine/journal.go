package engine

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/journal"
)

// commitJournal hands a finished batch's effects on, in the order of its commands.
func (l *loop) commitJournal(b *batch) {
	k := journal.NewChunk(l.journalBuffer)
	echoed, alike := b.stepsAlike()
	for i := 0; i < len(b.ops); i++ {
		if pieces := int(b.ops[i].pieces); pieces > 0 {
			l.journalSplit(&k, b, b.ops[i:i+pieces])
			i += pieces - 1
			continue
		}
		switch o := &b.ops[i]; {
		case !o.isStreak():
			r, out := b.outcome(o)
			k.Append(&r.Effects, out.Journal)
		case !alike:
			journalStreak(&k, b, o)
		case echoed:
			k.AppendRequests(o.input, int(o.DB))
		}
	}
	// Counting a failed command would tell WAIT and FAILOVER on the primary that this replica has it.
	if len(b.verbatim) > 0 && b.verbatimFrom.Failure.Load() == nil {
		k.AppendVerbatim(b.verbatim, b.verbatimDB)
	}
	if b.task != nil {
		k.After = b.task.AfterJournal
	}
	l.engine.Journal().Commit(b.seq, k)
	l.journalBuffer = emptied(k.Data, keptBuffer)
}

// stepsAlike reports whether all of a batch's steps were echoed or none, with no other effects.
func (b *batch) stepsAlike() (echoed, alike bool) {
	count := 0
	for index := range exec.EachShard(b.shards) {
		p := &b.parts[index]
		if len(p.stepOutput.Effects)+len(p.deferred) > 0 {
			return false, false
		}
		count += p.stepOutput.Echoed
	}
	return count > 0, count == 0 || count == len(b.steps)
}

// journalStreak copies each row of echoed steps in one piece.
func journalStreak(k *journal.Chunk, b *batch, o *op) {
	var from uint32 // where the row starts
	steps := b.stepsOf(o)
	for i := range steps {
		step := &steps[i]
		p, r, t := b.stepOutcome(step)
		if r.Echoed && r.Effects == 0 {
			continue
		}
		to := step.Start
		if r.Echoed {
			to = step.End
		}
		k.AppendRequests(o.input[from:to], int(o.DB))
		from = step.End
		if t != nil {
			k.Append(&t.result.Effects, t.output.Journal)
		} else if r.Effects != 0 {
			k.Append(&p.stepOutput.Effects[r.Effects-1], p.output.Journal)
		}
	}
	k.AppendRequests(o.input[from:], int(o.DB))
}

// keepRequests copies the streaks' input for the journal, when runs may finish and reuse it before the batch does.
func (b *batch) keepRequests() {
	for i := range b.ops {
		if o := &b.ops[i]; o.isStreak() {
			b.requests = append(b.requests, o.input...)
			o.input = b.requests[len(b.requests)-len(o.input):]
		}
	}
}

func (l *loop) journalSplit(k *journal.Chunk, b *batch, ops []op) {
	for i := range ops {
		r, out := b.outcome(&ops[i])
		l.pieces = append(l.pieces, journal.Piece{Effects: &r.Effects, Buffer: out.Journal})
	}
	k.AppendSplit(l.pieces)
	clear(l.pieces)
	l.pieces = l.pieces[:0]
}
