package engine

import (
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// blocked is a connection's side of its blocked command. The wait may end before the run that began it has.
type blocked struct {
	waiter *exec.Waiter
	timer  *time.Timer
	until  int64 // Unix milliseconds
	ended  bool
	reply  []byte
	loans  []resp.Loan
}

// RetryWait has a woken command run again.
func (n *conn) RetryWait(w *exec.Waiter) { n.loop.do(func() { n.scheduleRetry(w) }) }

// CancelWait ends a wait with an error, or as a timeout if that is "", unless it is served first.
func (n *conn) CancelWait(w *exec.Waiter, errorText string) {
	n.loop.do(func() { n.cancelWait(w, errorText) })
}

// EndWait gives a blocked command its reply.
func (n *conn) EndWait(reply []byte, loans []resp.Loan) {
	n.loop.do(func() {
		n.loop.engine.Spill.AddQueued(-int64(len(reply)))
		if n.phase == phaseEnded {
			loans = resp.Return(loans)
		}
		n.blocked.reply, n.blocked.loans, n.blocked.ended = reply, loans, true
		n.activate()
	})
}

func (n *conn) scheduleRetry(w *exec.Waiter) {
	l, writes := n.loop, w.Op.Command.Flags&exec.Write
	switch {
	case writes.PausedIn(l.engine.Mode()):
		l.held = append(l.held, func() { n.scheduleRetry(w) })
	case writes != 0 && l.engine.IsReplica():
		n.cancelWait(w, exec.ErrReadOnly)
	default:
		l.schedule(&task{Task: l.engine.NewRetryTask(w)})
	}
}

func (n *conn) cancelWait(w *exec.Waiter, errorText string) {
	n.loop.schedule(&task{Task: n.loop.engine.NewCancelTask(w, errorText, n.diverted())})
}

// park makes the connection wait for a command that has blocked.
func (n *conn) park(w *exec.Waiter) {
	n.waiting, n.blocked.waiter = forKey, w
	timeout, until := w.Remaining(n.loop.wallTime, n.blockedUntil)
	n.blocked.until = until
	if timeout > 0 && !n.blocked.ended {
		n.blocked.timer = time.AfterFunc(timeout, func() { n.CancelWait(w, "") })
	}
}

// unpark queues the reply of a wait that has ended.
func (n *conn) unpark() {
	b := n.blocked
	n.waiting, n.blocked = forNothing, blocked{}
	if b.timer != nil {
		b.timer.Stop()
	}
	muted := b.waiter.Op.Is(exec.OpMuted)
	if b.reply == nil {
		n.putBack(b.waiter.Op.Args, muted)
		n.blockedUntil = b.until
	} else if !muted {
		n.withholdReplies()
		n.queueLent(b.reply, b.loans)
	}
	resp.Return(b.loans)
}
