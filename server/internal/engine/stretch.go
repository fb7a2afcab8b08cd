package engine

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

// Scripts may yield, but few do. A stretch is a row of them in one part of a batch, which one fiber runs like any
// other commands: with no intents, no switch between them, and the part's own output. One that does yield keeps the
// fiber and becomes a transaction. Its intents are granted at once, since nothing else has run since it was admitted.

const (
	// Without intents, a nested command looks for its keys among the op's one by one.
	maxInlineKeys = 32
	// An op that yields takes the part's output with it, and leaves a copy.
	maxInlineOutput = 64 << 10
)

type stretch struct {
	executor *executor
	batch    *batch
	next     int // among the part's entries
	ahead    keyspace.Prefetcher
	standby  *txn // for the op that yields
	ended    bool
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
	f, t := x.takeFiber(), x.loop.spareTxn()
	f.stretch = stretch{executor: x, batch: b, next: first, ahead: *ahead, standby: t}
	f.resume()
	s := f.stretch
	f.stretch, *ahead = stretch{}, s.ahead
	if s.ended {
		x.loop.recycleTxn(t)
		x.recycleFiber(f)
		return s.next
	}
	p := &b.Parts[x.index]
	p.Output = t.CopyEarlier(f.runner.Written())
	t.begin(b, int(p.Entries[s.next].Op))
	t.fiber, f.txn, p.Results[s.next].Deferred = f, t, &t.Txn
	b.hasTxns.Store(true)
	x.enqueue(t, b.seq<<exec.PositionBits|uint64(t.op().Position))
	return s.next + 1
}

func (f *fiber) runStretch() {
	s := &f.stretch
	x, b, t := s.executor, s.batch, s.standby
	p := &b.Parts[x.index]
	f.runner.Open(&p.Output, x.now)
	for first := s.next; s.next < len(p.Entries); s.next++ {
		entry := p.Entries[s.next]
		o := &b.Ops[entry.Op]
		if s.next > first && !x.runsInline(o, &f.runner) {
			break
		}
		s.ahead.Reach(int(entry.KeysEnd))
		f.runner.Execute(&o.Op, b.seq<<exec.PositionBits|uint64(o.Position), &t.Result, &t.intents)
		if f.txn != nil {
			f.runner.Close(&t.Output)
			return
		}
		p.Results[s.next].Result, t.Result = t.Result, exec.Result{}
	}
	f.runner.Close(&p.Output)
	s.ended = true
}
