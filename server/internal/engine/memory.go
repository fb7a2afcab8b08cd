package engine

import (
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Tidy has every shard do its background work now rather than at its next tick. It does not wait.
func (e *Engine) Tidy() {
	for _, l := range e.loops {
		l.post(tidyNow{})
	}
}

type tidyNow struct{}

func (tidyNow) deliver(l *loop) {
	l.executor.unpark()
	l.tidy()
}

// Slack is the shards' waste that does not grow with their data.
func (e *Engine) Slack() (bytes int64) {
	for _, l := range e.loops {
		bytes += l.executor.shard.Slack()
	}
	return bytes
}

// shedBorrowers closes the stalled clients that keep deleted values, or room in the spill file, once those are scarce.
func (l *loop) shedBorrowers() {
	orphans, file := l.engine.Budget.TooManyOrphans(), l.engine.Spill.Short()
	if !orphans && !file {
		return
	}
	scarce := func(loan *resp.Loan) bool {
		pin, pinned := loan.Lender.(*arena.Pin)
		return pinned && orphans && pin.Orphaned() || !pinned && file
	}
	for n := range l.conns {
		if l.wallTime-n.state.LastActive.Load() >= stalledMillis && n.out.Later.HasLoan(scarce) {
			n.close(errStalled)
		}
	}
}

// congested reports whether the loop must finish batches before it starts more: the ring is full, or
// many large replies are on their way. A tick forgets those, so that commands held up by a script
// cannot keep SCRIPT KILL out.
func (l *loop) congested() bool {
	const maxRepliesDue = 6 << 20
	return len(l.sealed) > 0 || l.repliesDue > maxRepliesDue
}

// allowance returns how many commands the connection's next run may have.
func (n *conn) allowance() int {
	e := n.loop.engine
	if n.pace.Untried() && e.Spill.Bytes() > 0 { // others have just had huge replies
		return n.pace.One()
	}
	return n.pace.Within(e.Budget.Limit(), e.Budget.LargestValue())
}
