package batches

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/journal"
)

// Journal appends the effects of a finished batch, in the order of its commands.
func (b *Contents) Journal(k *journal.Chunk) {
	echoed, alike := b.stepsAlike()
	for i := 0; i < len(b.Ops); i++ {
		if pieces := int(b.Ops[i].Pieces); pieces > 0 {
			b.journalSplit(k, b.Ops[i:i+pieces])
			i += pieces - 1
			continue
		}
		switch o := &b.Ops[i]; {
		case !o.IsStreak():
			r, out := b.Outcome(o)
			k.Append(&r.Effects, &out.Journal)
		case !alike:
			journalStreak(k, b, o)
		case echoed:
			k.AppendRequests(o.Input, int(o.DB))
		}
	}
}

// stepsAlike reports whether all of a batch's steps were echoed or none, with no other effects.
func (b *Contents) stepsAlike() (echoed, alike bool) {
	count := 0
	for index := range exec.EachShard(b.Shards) {
		p := &b.Parts[index]
		if len(p.StepOutput.Effects)+len(p.Deferred) > 0 {
			return false, false
		}
		count += p.StepOutput.Echoed
	}
	return count > 0, count == 0 || count == len(b.Steps)
}

// journalStreak copies each row of echoed steps in one piece.
func journalStreak(k *journal.Chunk, b *Contents, o *Op) {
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
		k.AppendRequests(o.Input[from:to], int(o.DB))
		from = step.End
		if t != nil {
			k.Append(&t.Result.Effects, &t.Output.Journal)
		} else if r.Effects != 0 {
			k.Append(&p.StepOutput.Effects[r.Effects-1], &p.Output.Journal)
		}
	}
	k.AppendRequests(o.Input[from:], int(o.DB))
}

// KeepRequests copies the streaks' input for the journal, when runs may finish and reuse it before the batch does.
func (b *Contents) KeepRequests() {
	for i := range b.Ops {
		if o := &b.Ops[i]; o.IsStreak() {
			b.requests = append(b.requests, o.Input...)
			o.Input = b.requests[len(b.requests)-len(o.Input):]
		}
	}
}

func (b *Contents) journalSplit(k *journal.Chunk, ops []Op) {
	for i := range ops {
		r, out := b.Outcome(&ops[i])
		b.split = append(b.split, journal.Piece{Effects: &r.Effects, Record: &out.Journal})
	}
	k.AppendSplit(b.split)
	clear(b.split)
	b.split = b.split[:0]
}
