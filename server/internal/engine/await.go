package engine

import (
	"bytes"
	"context"
	"errors"
	"net"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

var errHijacked = errors.New("its socket was taken over")

// Await has the slow part of a command start once its run has ended.
func (n *conn) Await(a exec.Awaited) { n.awaited = &a }

func (n *conn) startAwait() {
	a := n.awaited
	ctx, cancel := context.WithCancelCause(context.Background())
	if n.closed() {
		cancel(n.reason)
	}
	n.awaited, n.waiting = nil, forGoroutine
	n.state.AwaitCancel.Store(&cancel)
	counters := n.loop.engine.Counters()
	counters.Blocked.Add(1)
	go func() {
		reply := resp.Writer{RESP3: n.session.RESP3()}
		a.Run(ctx, &reply)
		n.state.AwaitCancel.Store(nil)
		cancel(nil)
		counters.Blocked.Add(-1)
		n.loop.do(func() { n.finishAwait(a, reply.Buf) })
	}()
}

func (n *conn) finishAwait(a *exec.Awaited, reply []byte) {
	n.waiting = forNothing
	defer n.activate()
	if a.Repeat != nil && n.diverted() && !n.closed() {
		n.putBack(a.Repeat(), a.Muted)
		return
	}
	if resp.IsError(reply) {
		n.loop.engine.Counters().CountError(reply[1:])
	}
	if !a.Muted {
		n.queue(reply)
	}
}

// Hijack has the socket given to fn once the replies so far are sent.
func (n *conn) Hijack(fn func(socket net.Conn, unread []byte)) { n.hijack = fn }

func (n *conn) detachWhenFlushed() {
	if n.out.Unsent() > 0 {
		return
	}
	unread, carried := new(bytes.Buffer), n.carried
	err := errInputLimit
	if carried != nil {
		err = n.Drain(&n.loop.intake, carried)
	} else if len(n.Unread())+n.Backlog() <= maxInputBeforeAuth {
		err = n.Drain(&n.loop.intake, unread)
	}
	if err != nil {
		n.close(err)
		return
	}
	fn, finish := n.hijack, n.transport.Detach()
	n.carried = nil
	n.leave(errHijacked)
	n.finishClosing()
	logger := n.loop.engine.Logger
	go func() {
		socket, more, err := finish()
		if err != nil {
			logger.Warn("could not take over a client's socket", "error", err)
			if carried != nil {
				carried.Rest.Discard()
			}
			return
		}
		fn(socket, append(unread.Bytes(), more...))
	}()
}
