package engine

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/batches"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/modes"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/pace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/dash"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

// This is the loop's side of the short path, which exec/streak.go explains. A streak is one op
// of its batch, and each of its steps goes to the part of its key's shard.

// This fails to compile unless Step.Rest can number the spans of the largest batch.
const _ uint16 = (max(batchOps, partOps*MaxThreads) + pace.MaxCommands) * (exec.MaxStepArgs - 2)

// startsStreak reports whether a request that has been framed is one that the short path takes from some clients.
func (l *loop) startsStreak(n *conn, command *exec.Command, argc int) bool {
	return command.CanStep(argc) && n.framer.AllowsScanned() && l.engine.shortPath
}

// expectsStreak reports whether to try for a streak before framing a request, which spares framing it twice.
func (n *conn) expectsStreak() bool {
	return n.streaking && n.framer.Need() == 0 && n.framer.AllowsScanned()
}

// takeStreak takes requests for as long as they can be steps, have no barred flag and fit the run. It may take none.
func (l *loop) takeStreak(n *conn, barred exec.Flags) (taken bool) {
	if barred&exec.KeyAccess == exec.KeyAccess {
		return false
	}
	b, in := l.open, n.Unread()
	firstStep, position := len(b.Steps), b.Size()
	limit, maxBytes := n.runEnd.commands-position, uint(n.runEnd.input-n.Taken)
	var size int
	if l.engine.Mode()&modes.Gated == 0 || n.state.FromPrimary {
		size = b.ScanSteps(&l.engine.Server, in, 0, limit, maxBytes, barred)
	} else {
		size = b.ScanGatedSteps(&l.engine.Server, l.engine.Gate, n.session, in, limit, maxBytes, barred)
	}
	if size == 0 {
		return false
	}
	o := l.newOp(n, nil, nil)
	o.Mark, o.Input = 0, in[:size]
	o.Shards = b.PlaceSteps(firstStep, position, int(o.DB))
	b.AddStreak(o, firstStep)
	last := &b.Steps[len(b.Steps)-1]
	n.sequenced, n.lastCommand = true, last.Command
	n.lastRequest, n.Taken = n.Taken+int(last.Start), n.Taken+size
	n.streaking = size == len(in)
	return true
}

// runStreak runs the shard's steps of a streak, whose keys end at keysEnd.
func (x *executor) runStreak(b *batch, o *op, picks []uint16, keysEnd int, ahead *keyspace.Prefetcher) {
	p, streak := &b.Parts[x.index], &exec.Streak{Op: &o.Op, Input: o.Input, Spans: b.Spans, Steps: b.Steps}
	for len(picks) > 0 {
		group := picks[:min(len(picks), dash.PrefetchGroup)]
		picks = picks[len(group):]
		ahead.Reach(keysEnd - len(picks))
		if b.origin != x.loop {
			x.warmed = batches.WarmSteps(streak, group)
		}
		if x.shard.Locks.Idle() && !x.shard.Snapshotting() {
			x.loop.runner.RunSteps(streak, group, x.index, b.seq, &p.StepOutput)
		} else {
			x.runStepsWithCare(b, streak, group)
		}
	}
}

// runStepsWithCare makes a transaction of each step that meets an intent or must wait for a snapshot.
func (x *executor) runStepsWithCare(b *batch, streak *exec.Streak, picks []uint16) {
	p := &b.Parts[x.index]
	var o exec.Op
	var room exec.StepRoom
	for i, pick := range picks {
		step := &b.Steps[pick]
		room.Fill(&o, streak, step, x.index)
		if runsAtOnce(x.shard, &o) {
			if o.Is(exec.OpExclusive) {
				x.shard.Overtakers.Add(step.Hash, b.seq<<exec.PositionBits|uint64(step.Position))
			}
			x.loop.runner.RunSteps(streak, picks[i:i+1], x.index, b.seq, &p.StepOutput)
			continue
		}
		t := x.loop.newStepTxn(b, streak, step)
		p.Deferred = append(p.Deferred, &t.Txn)
		p.StepOutput.Results = append(p.StepOutput.Results, exec.StepResult{Deferred: uint16(len(p.Deferred))})
		b.hasTxns.Store(true)
		x.enqueue(t, b.seq<<exec.PositionBits|uint64(step.Position))
	}
}
