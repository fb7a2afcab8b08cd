package engine

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// runPart runs this loop's shard's part of a batch.
func (l *loop) runPart(b *batch, seq uint64) {
	p, runner := &b.parts[l.index], &l.runner
	p.results = slices.Grow(p.results, len(p.positions))[:len(p.positions)]
	clear(p.results)
	runner.Open(&p.output, l.shardTime)
	ahead := prefetcher{shard: l.shard.Shard, keys: p.keys}
	for i, position := range p.positions {
		if i%warmGroup == 0 && b.origin != l {
			l.warm(b, p.positions[i:min(i+warmGroup, len(p.positions))])
		}
		o, order := &b.ops[position], seq<<exec.PositionBits|uint64(position)
		ahead.reach(int(o.prefetchEnd))
		switch {
		case o.txn != nil:
			l.enqueue(o.txn, order)
		case runsAtOnce(l.shard, &o.Op):
			runner.Execute(&o.Op, order, &p.results[i].Result, nil)
		default:
			p.results[i].deferred = l.newTxn(b, int(position))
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
