package engine

import "sync"

// Pause holds back commands that may write, or all commands, and stops expiry and eviction,
// until resume is called. Pauses nest. Commands admitted earlier still run; a Barrier waits for them.
func (e *Engine) Pause(all bool) (resume func()) {
	e.CountHalt(1)
	release := e.hold(all)
	return sync.OnceFunc(func() {
		e.CountHalt(-1)
		release()
	})
}

// Throttle is a Pause of writes that is only there to let a buffer drain. A client that has finished
// sending is not given up meanwhile, so its writes still run.
func (e *Engine) Throttle() (resume func()) { return e.hold(false) }

func (e *Engine) hold(all bool) (resume func()) {
	e.CountPause(all, 1)
	return sync.OnceFunc(func() {
		e.CountPause(all, -1)
		e.ReleaseHeld()
	})
}

// ReleaseHeld has the commands that wait for a pause to end, or for the gate, admitted anew. It does not wait.
func (e *Engine) ReleaseHeld() {
	for _, l := range e.loops {
		l.do(l.releaseHeld)
	}
}

func (l *loop) releaseHeld() {
	held := l.held
	l.held = nil
	for _, resume := range held {
		resume()
	}
}

// hold parks the connection until the next ReleaseHeld.
func (n *conn) hold() {
	n.waiting = forPauseEnd
	if n.Mapped() {
		n.Account().KeepTurn()
	}
	n.loop.engine.Counters().Blocked.Add(1)
	n.loop.held = append(n.loop.held, func() {
		if n.unhold() {
			n.activate()
		}
	})
}

// throttled reports whether the connection waits only for the server to catch up.
func (n *conn) throttled() bool {
	return n.waiting == forMemory || n.waiting == forPauseEnd && !n.loop.engine.Mode().Halted()
}

func (n *conn) unhold() (was bool) {
	if n.waiting != forPauseEnd {
		return false
	}
	n.waiting = forNothing
	n.loop.engine.Counters().Blocked.Add(-1)
	return true
}
