package engine

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

// Scripts may yield, but few do. A stretch is a row of them in one part of a batch, which one fiber runs like any
// other commands: with no intents, and with the part's own output. One that does yield keeps the fiber and becomes a
// transaction. Its intents are granted at once, since nothing else has run since it was admitted.

const (
	// Without intents, a nested command looks for its keys among the op's one by one.
	maxInlineKeys = 32
	// An op that yields takes the part's output with it, and leaves a copy.
	maxInlineOutput = 64 << 10
)

// stretch is where the running one has got to.
type stretch struct {
	batch *batch
	entry int
}

// runsInline reports whether an op can be part of a stretch, after what the runner has written.
func (x *executor) runsInline(o *op, runner *exec.Runner) bool {
	if o.Txn != nil || o.IsStreak() || o.Command.Flags&exec.Yields == 0 || len(o.Keys) > maxInlineKeys {
		return false
	}
	written := runner.Written()
	return len(written.Reply)+len(written.Journal.Data) <= maxInlineOutput && runsAtOnce(x.shard, &o.Op)
}

// runStretch runs the entries from first on, up to the one that it returns.
func (x *executor) runStretch(b *batch, first int, ahead *keyspace.Prefetcher) (end int) {
	f, p := x.fibers.Take(x.loop.runner.Settings()), &b.Parts[x.index]
	t := x.loop.spareTxn() // for the op that yields
	f.Open(&p.Output, x.now)
	for end = first; end < len(p.Entries); end++ {
		entry := p.Entries[end]
		o := &b.Ops[entry.Op]
		if end > first && !x.runsInline(o, &f.Runner) {
			break
		}
		ahead.Reach(int(entry.KeysEnd))
		x.started, x.stretch = t, stretch{b, end}
		f.Execute(&o.Op, b.seq<<exec.PositionBits|uint64(o.Position), &t.Result, &t.intents)
		if f.Yielded() {
			f.Close(&t.Output)
			f.End() // which does not return
		}
		p.Results[end].Result, t.Result = t.Result, exec.Result{}
	}
	f.Close(&p.Output)
	f.End()
	x.stretch = stretch{}
	x.loop.recycleTxn(t)
	return end
}

// leaveStretch makes a transaction of the op that has yielded, and returns the entry after it.
func (x *executor) leaveStretch(t *txn) (b *batch, next int) {
	b, at := x.stretch.batch, x.stretch.entry
	p := &b.Parts[x.index]
	p.Output = t.CopyEarlier(t.fiber.Written())
	t.begin(b, int(p.Entries[at].Op))
	x.stretch, p.Results[at].Deferred = stretch{}, &t.Txn
	b.hasTxns.Store(true)
	x.enqueue(t, b.seq<<exec.PositionBits|uint64(t.op().Position))
	return b, at + 1
}
