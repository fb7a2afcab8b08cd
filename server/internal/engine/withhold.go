package engine

import (
	"errors"
	"io"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/modes"
)

var errUnsafe = errors.New("its output shows a write that cannot be made safe")

// withheld is what a connection's output holds that waits for the guard (package safety).
type withheld uint8

const (
	withholdsNothing  withheld = iota
	withholdsMessages          // its commands go on, or a stream of messages would starve them
	withholdsReplies
)

func (n *conn) mayBeUnsafe() bool { return n.state.Need.Seq() > n.loop.safe || n.state.Drained }

// withholdReplies comes before replies are queued or sent, and reports whether they must wait.
func (n *conn) withholdReplies() bool {
	if n.state.Drained && n.loop.engine.Mode().Guarding() {
		n.state.Need.Raise(n.loop.engine.Sequenced())
	}
	n.state.Drained = false
	return n.withhold(withholdsReplies)
}

func (n *conn) withhold(what withheld) bool {
	l := n.loop
	if n.state.Need.Seq() <= l.engine.Guard().Safe() {
		return false
	}
	if n.withheld == withholdsNothing {
		l.withheld = append(l.withheld, n)
		l.awaits.Store(true)
	}
	n.withheld = max(n.withheld, what)
	return true
}

// takePushes has messages wait for every earlier write, since they do not say which one they tell of.
func (n *conn) takePushes() {
	e := n.loop.engine
	if n.state.Need.Seq() > 0 {
		n.flush() // what has just been released
	}
	if n.closed() {
		return
	}
	n.state.TakePushes(&n.out.Later, n.waiting == forKey)
	if e.Mode().Guarding() {
		n.state.Need.Raise(e.Sequenced())
		n.withhold(withholdsMessages)
		n.describeOutput()
	}
}

func (e *Engine) wakeWithholders() {
	for _, l := range e.loops {
		if l.awaits.Load() {
			l.wake()
		}
	}
}

func (l *loop) releaseSafe() {
	safe := l.engine.Guard().Safe()
	if safe == l.safe {
		return
	}
	l.safe = safe
	l.withheld = slices.DeleteFunc(l.withheld, func(n *conn) bool {
		if n.state.Need.Seq() <= safe {
			n.withheld = withholdsNothing
			n.activate()
		}
		return n.withheld == withholdsNothing || n.closed()
	})
	l.awaits.Store(len(l.withheld) > 0)
}

// giveUpOnReplies closes the clients that would wait for as long as writes fail. No reply would be true, as a write
// may yet become safe, and an application that shares one connection could not even read.
func (l *loop) giveUpOnReplies() {
	if l.engine.Mode()&modes.Refusing == 0 {
		return
	}
	l.withheld = slices.DeleteFunc(l.withheld, func(n *conn) bool {
		if n.withheld == withholdsReplies && l.engine.Guard().Lacks(n.state.Need.Seq()) {
			n.close(errUnsafe)
		}
		return n.closed()
	})
}

// closeIfAbandoned keeps clients that time out on a stalled disk from using up maxclients. One may only have ended its input.
func (n *conn) closeIfAbandoned() {
	const patience = 5
	if !n.hungUp || !n.kind.isClient() || n.withheld == withholdsNothing && n.waiting != forPauseEnd {
		n.abandoned = 0
		return
	}
	n.abandoned++
	if n.abandoned > patience {
		n.close(io.EOF)
	}
}

// DropUnsafe closes every client whose output shows a write that is not safe. Writes must have stopped, and
// the journal have delivered them.
func (e *Engine) DropUnsafe() {
	for _, l := range e.loops {
		l.do(func() {
			for n := range l.conns {
				if n.kind.isClient() && (e.Guard().Lacks(n.state.Need.Seq()) || n.state.HasPushes() && !e.Guard().Settled()) {
					n.close(errUnsafe)
				}
			}
		})
	}
	e.Ping()
}
