package engine

import (
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// SetLease has the server serve its clients only until a moment on the monotonic clock. After
// it, clients are closed, no reply to a command on the data leaves, and new clients get
// ErrLoading. The zero time lifts the limit.
func (e *Engine) SetLease(until time.Time) { e.lease.Set(until) }

// checkLease closes the loop's clients when the lease has just run out.
func (l *loop) checkLease() {
	was := l.lapsed
	l.lapsed = l.engine.lease.Lapsed()
	if l.lapsed && !was {
		for n := range l.conns {
			if n.kind.isClient() && !n.diverted() {
				n.close(errLeaseLapsed)
			}
		}
	}
}

// DropClients closes every client between two commands, once its replies are sent.
func (e *Engine) DropClients() {
	for _, l := range e.loops {
		l.do(func() {
			for n := range l.conns {
				if n.kind.isClient() {
					n.closeAfterReply(exec.ErrClosed)
					n.activate()
				}
			}
		})
	}
}
