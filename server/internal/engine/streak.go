package engine

import (
	"math/bits"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// This is the loop's side of the short path, which exec/streak.go explains. A streak is one op
// of its batch, and each of its steps goes to the part of its key's shard.

// placement is where a step went.
type placement struct {
	part  uint16
	index uint16 // among the part's steps
}

// startsStreak reports whether a request that has been framed is one that the short path takes from some clients.
func (l *loop) startsStreak(n *conn, command *exec.Command, argc int) bool {
	return command.CanStep(argc) && n.framer.AllowsScanned() && l.engine.shortPath
}

// takeStreak takes requests for as long as they can be steps, have no barred flag and fit the run. It may take none.
func (l *loop) takeStreak(n *conn, barred exec.Flags) (taken bool) {
	if barred&exec.KeyAccess == exec.KeyAccess {
		return false
	}
	b, in := l.open, n.in[n.taken:]
	firstStep, position := len(b.placements), b.size()
	steps := l.scanSteps(in, n.runEnd.commands-position, uint(n.runEnd.input-n.taken), barred)
	if len(steps) == 0 {
		return false
	}
	last, size := &steps[len(steps)-1], int(b.spans[len(b.spans)-1].End)+len("\r\n")
	o := l.newOp(n, nil, nil)
	o.Mark, o.input = 0, in[:size]
	o.Shards = b.placeSteps(steps, position, int(o.DB))
	b.addStreak(o, firstStep)
	n.sequenced, n.lastCommand = true, last.Command
	n.lastRequest, n.taken = n.taken+int(last.Start), n.taken+size
	return true
}

// scanSteps frames up to limit steps that start in the first maxBytes, and hashes their keys.
func (l *loop) scanSteps(in []byte, limit int, maxBytes uint, barred exec.Flags) []exec.Step {
	b, e := l.open, l.engine
	count := 0
	for start := uint(0); count < limit && start < maxBytes; count++ {
		argc, lineEnd := resp.ScanCount(in, start)
		if argc < 2 || argc > exec.MaxStepArgs {
			break
		}
		first := len(b.spans)
		if cap(b.spans)-first < exec.MaxStepArgs {
			b.spans = slices.Grow(b.spans, exec.MaxStepArgs)
		}
		spans := (*[exec.MaxStepArgs]resp.Span)(b.spans[first : first+exec.MaxStepArgs])
		lineEnd = resp.ScanArgs(in, lineEnd, spans[:argc])
		if lineEnd == 0 || lineEnd-start > exec.MaxStepBytes {
			break
		}
		command := e.Table.Lookup(spans[0].Of(in))
		if command == nil || !command.CanStep(int(argc)) || command.Flags&barred != 0 {
			break
		}
		b.spans = b.spans[:first+int(argc)]
		step := &l.scanned[count]
		step.Command, step.Start, step.Span, step.Argc = command, uint32(start), uint32(first), uint16(argc)
		step.Hash = e.Hasher.Hash(spans[1].Of(in))
		start = lineEnd + 2
	}
	return l.scanned[:count]
}

// placeSteps gives steps their positions, and each to the part of its key's shard. It returns those shards.
func (b *batch) placeSteps(steps []exec.Step, position, db int) (shards uint64) {
	parts := b.parts[:len(b.parts)-1]
	for i := range steps {
		step := &steps[i]
		step.Position = uint16(position + i)
		shard := keyspace.ShardOf(step.Hash, len(parts))
		shards |= 1 << (shard & (MaxThreads - 1))
		p := &parts[shard]
		b.placements = append(b.placements, placement{uint16(shard), uint16(len(p.steps))})
		p.keys = append(p.keys, keyspace.ProbeOf(db, step.Hash))
		p.steps = append(p.steps, *step)
	}
	return shards
}

// addStreak gives the batch's last op to the shards that have its steps.
func (b *batch) addStreak(o *op, firstStep int) {
	o.firstStep, o.endOfSteps = int32(firstStep), int32(len(b.placements))
	o.part = uint8(bits.TrailingZeros64(o.Shards))
	o.result = int32(len(b.parts[o.part].entries))
	for index := range exec.EachShard(o.Shards) {
		b.parts[index].addEntry(len(b.ops) - 1)
	}
	b.shards |= o.Shards
	b.streaks++
}

// runStreak runs the shard's steps of a streak, whose keys end at keysEnd.
func (x *executor) runStreak(b *batch, o *op, steps []exec.Step, keysEnd int, ahead *prefetcher) {
	p, streak := &b.parts[x.index], &exec.Streak{Op: &o.Op, Input: o.input, Spans: b.spans}
	for len(steps) > 0 {
		group := steps[:min(len(steps), prefetchGroup)]
		steps = steps[len(group):]
		ahead.reach(keysEnd - len(steps))
		if b.origin != x.loop {
			x.warmSteps(streak, group)
		}
		if x.shard.Locks.Idle() && !x.shard.Snapshotting() {
			x.loop.runner.RunSteps(streak, group, x.index, b.seq, &p.stepOutput)
		} else {
			x.runStepsWithCare(b, streak, group)
		}
	}
}

// runStepsWithCare makes a transaction of each step that meets an intent or must wait for a snapshot.
func (x *executor) runStepsWithCare(b *batch, streak *exec.Streak, steps []exec.Step) {
	p := &b.parts[x.index]
	var o exec.Op
	var room exec.StepRoom
	for i := range steps {
		room.Fill(&o, streak, &steps[i], x.index)
		if runsAtOnce(x.shard, &o) {
			x.loop.runner.RunSteps(streak, steps[i:i+1], x.index, b.seq, &p.stepOutput)
			continue
		}
		t := x.loop.newStepTxn(b, streak, &steps[i])
		p.deferred = append(p.deferred, t)
		p.stepOutput.Results = append(p.stepOutput.Results, exec.StepResult{Deferred: int32(len(p.deferred))})
		b.hasTxns.Store(true)
		x.enqueue(t, b.seq<<exec.PositionBits|uint64(steps[i].Position))
	}
}

func (o *op) isStreak() bool { return o.endOfSteps > 0 }

// stepsOf returns where a streak's steps went, in order.
func (b *batch) stepsOf(o *op) []placement { return b.placements[o.firstStep:o.endOfSteps] }

// stepOutcome returns a finished step's part and result there, and the transaction that ran it, if one did.
func (b *batch) stepOutcome(at placement) (*part, *exec.StepResult, *txn) {
	p := &b.parts[at.part]
	r := &p.stepOutput.Results[at.index]
	if r.Deferred != 0 {
		return p, r, p.deferred[r.Deferred-1]
	}
	return p, r, nil
}
