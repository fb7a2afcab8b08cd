package engine

import (
	"errors"
	"net"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/carry"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Diversion takes over a client, and its session, on a goroutine of its own.
type Diversion func(socket net.Conn, session *carry.Session)

// Divert has every client of a listener in Movable leave at its next command boundary, and
// be given to fn. Nil ends that. A Barrier waits until none of them can begin another command.
func (e *Engine) Divert(fn Diversion) {
	if fn == nil {
		e.diversion.Store(nil)
		return
	}
	e.diversion.Store(&fn)
	for _, l := range e.loops {
		l.do(func() {
			for n := range l.conns {
				if n.movable {
					n.activate()
				}
			}
		})
	}
}

func (n *conn) diverted() bool {
	return n.movable && (n.leaving != nil || n.loop.engine.diversion.Load() != nil)
}

// prepareToLeave brings a diverted connection to a command boundary, and then has it detached.
func (n *conn) prepareToLeave() {
	if n.leaving == nil {
		fn := n.loop.engine.diversion.Load()
		if fn == nil {
			return
		}
		n.leaving = *fn
		if n.waiting == forKey {
			n.cancelWait(n.blocked.waiter, "")
		}
	}
	if n.waiting == forKey || n.waiting == forGoroutine || n.hijack != nil || n.refusing || n.skipper != nil || n.state.Closing.Load() {
		return
	}
	n.unhold()
	carried, fn := carry.Export(n.loop.engine.Core, n.session, n.state), n.leaving
	carried.BlockedUntil, carried.Replayed = n.blockedUntil, carried.Replayed+n.replaying
	n.carried = carried
	n.hijack = func(socket net.Conn, readAhead []byte) {
		_, _ = carried.Write(readAhead)
		fn(socket, carried)
	}
}

// putBack returns a blocked command to the front of the input.
func (n *conn) putBack(args [][]byte, muted bool) {
	n.PutBack(&n.loop.intake, resp.AppendCommand(nil, args...))
	n.starved = false
	n.framer.Reset()
	n.state.ReplyMode.Untake(muted)
}

// Adopt serves a client that another server, or this one, diverted. If it fails, the socket is still the caller's.
func (e *Engine) Adopt(socket net.Conn, carried *carry.Session) error {
	n := e.newConn(socket, carried.Listener)
	s := n.session
	if err := carried.Restore(e.Core, s, n.state); err != nil {
		return err
	}
	n.Resume(carried.Unread, carried.Rest)
	n.starved, n.blockedUntil, n.replaying = len(carried.Unread) == 0, carried.BlockedUntil, carried.Replayed
	n.readable, n.deferred = n.Backlog() > 0, n.Backlog() > 0
	if refusal := e.greet(s); refusal != "" {
		return errors.New(refusal)
	}
	var err error
	for _, hook := range e.Hooks.Import {
		err = errors.Join(err, hook(s, carried.Notes))
	}
	if err == nil {
		err = e.attach(n, socket, 0)
	}
	if err != nil {
		for _, hook := range e.Hooks.Disconnect {
			hook(s)
		}
		return err
	}
	carried.Rest = spill.Queue{}
	return nil
}
