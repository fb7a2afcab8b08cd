package batches

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/safety"
)

// These run after a command and before any other that conflicts with it. They have its reply wait for the last unsafe
// write that it saw, and later readers wait for its own. A read that deletes an expired key counts as no write.

// GuardPart does that for what a shard has just run of the batch seq, and reports whether it makes the batch vital.
func (b *Contents) GuardPart(g *safety.Guard, shard int, seq uint64) (vital bool) {
	p := &b.Parts[shard]
	var stepsDone int32
	for i, entry := range p.Entries {
		o := &b.Ops[entry.Op]
		if vital && o.Is(exec.OpWhole) { // it may have read those writes before they were recorded
			o.Need().Raise(seq)
		}
		switch {
		case o.IsStreak():
			need, wrote := b.guardSteps(g, shard, seq, stepsDone, entry.StepsEnd)
			o.Need().Raise(need)
			vital, stepsDone = vital || wrote, entry.StepsEnd
		case o.Txn == nil && p.Results[i].Deferred == nil:
			vital = GuardOp(g, &o.Op, &p.Results[i].Result, seq) || vital
		}
	}
	return vital
}

func (b *Contents) guardSteps(g *safety.Guard, shard int, seq uint64, first, end int32) (need uint64, wrote bool) {
	p, keys := &b.Parts[shard], g.Lock(shard)
	defer keys.Unlock()
	for i := first; i < end; i++ {
		switch step, r := &b.Steps[p.Steps[i]], &p.StepOutput.Results[i]; {
		case r.Deferred != 0:
		case (r.Echoed || r.Effects != 0) && step.Command.Flags&exec.Write != 0:
			keys.Wrote(step.Hash, seq)
			need, wrote = max(need, seq), true
		default:
			need = max(need, keys.LastWrite(step.Hash))
		}
	}
	return need, wrote
}

// GuardOp is GuardPart for one op.
func GuardOp(g *safety.Guard, o *exec.Op, r *exec.Result, seq uint64) (vital bool) {
	// What a script or EXEC runs has seen to its own keys.
	flags, outer := o.Command.Flags, o.Block != nil || o.Command.RunsScript()
	whole := o.Is(exec.OpWhole) && !outer
	vital = r.Effects.Any() && (flags&exec.Write != 0 || flags&(exec.MayWrite|exec.ReadOnly) == exec.MayWrite)
	marks := vital && flags&exec.Write != 0 && !outer
	var need uint64
	if vital {
		need = seq
	}
	if whole {
		need = max(need, g.LastOfAny())
	}
	if whole && marks {
		g.WroteAll(seq)
	}
	for _, key := range o.Keys {
		if marks {
			g.Wrote(key.Hash, seq)
		} else {
			need = max(need, g.LastWrite(key.Hash))
		}
	}
	o.Need().Raise(need)
	return vital
}
