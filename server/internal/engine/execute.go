package engine

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// runPart runs this loop's shard's part of a batch.
func (l *loop) runPart(b *batch) {
	p, runner := &b.parts[l.index], &l.runner
	p.results = slices.Grow(p.results, len(p.entries))[:len(p.entries)]
	clear(p.results)
	runner.Open(&p.output, l.shardTime)
	ahead := prefetcher{shard: l.shard.Shard, keys: p.keys}
	var stepsDone int32
	for i, entry := range p.entries {
		if i%warmGroup == 0 && b.origin != l {
			l.warm(b, p.entries[i:min(i+warmGroup, len(p.entries))])
		}
		o := &b.ops[entry.op]
		if o.isStreak() {
			l.runStreak(b, o, p.steps[stepsDone:entry.stepsEnd], int(entry.keysEnd), &ahead)
			stepsDone = entry.stepsEnd
			continue
		}
		order := b.seq<<exec.PositionBits | uint64(o.position)
		ahead.reach(int(entry.keysEnd))
		switch {
		case o.txn != nil:
			l.enqueue(o.txn, order)
		case runsAtOnce(l.shard, &o.Op):
			runner.Execute(&o.Op, order, &p.results[i].Result, nil)
		default:
			p.results[i].deferred = l.newTxn(b, int(entry.op))
			b.hasTxns.Store(true)
			l.enqueue(p.results[i].deferred, order)
		}
	}
	runner.Close(&p.output)
	l.thread.Publish(l.bit)
	if origin := b.origin; b.partsLeft.Add(-1) == 0 {
		l.send(origin, b)
	}
	l.runReady(l.bit)
}

// runsAtOnce reports whether an op of this shard alone can do without intents.
func runsAtOnce(s *exec.Shard, o *exec.Op) bool {
	if s.Snapshotting() && s.MayWaitForSnapshot(o) {
		return false
	}
	return s.Locks.Idle() || s.Admits(o) || !heedsIntents
}
