package engine

import (
	"bytes"
	"context"
	"errors"
	"net"

	"github.com/dragonflycache/dragonflycache/server/internal/resp"
)

// ErrUnblocked is the cause with which an Await's context ends when Session.Unblock asks for a timeout.
var ErrUnblocked = errors.New("unblocked")

var errHijacked = errors.New("its socket was taken over")

// Await parks the connection, as blocked, while fn runs on a goroutine and writes the reply. ctx
// ends if the client leaves or is unblocked. Only a local command that is not Nested may call it.
func (c *Call) Await(fn func(ctx context.Context, reply *resp.Writer)) {
	c.conn.await, c.conn.awaitMuted = fn, c.Muted()
}

// AwaitRepeatable is Await for a command that changes nothing, and that a change of role ends. If the
// client is diverted by then, the reply is dropped, and the next server runs what repeat returns.
func (c *Call) AwaitRepeatable(fn func(ctx context.Context, reply *resp.Writer), repeat func() [][]byte) {
	c.Await(fn)
	c.conn.repeat = repeat
}

func (n *conn) startAwait(fn func(context.Context, *resp.Writer)) {
	ctx, cancel := context.WithCancelCause(context.Background())
	if n.closed {
		cancel(n.reason)
	}
	l, s := n.loop, n.session
	n.awaiting = true
	s.awaitCancel.Store(&cancel)
	l.engine.stats.blocked.Add(1)
	go func() {
		reply := resp.Writer{RESP3: s.RESP3()}
		fn(ctx, &reply)
		s.awaitCancel.Store(nil)
		cancel(nil)
		l.engine.stats.blocked.Add(-1)
		l.do(func() { n.finishAwait(reply.Buf) })
	}()
}

func (n *conn) finishAwait(reply []byte) {
	repeat := n.repeat
	n.awaiting, n.repeat = false, nil
	defer n.activate()
	if repeat != nil && n.diverted() && !n.closed {
		n.putBack(repeat(), n.awaitMuted)
		return
	}
	if len(reply) > 0 && reply[0] == '-' {
		n.loop.engine.stats.countError(reply[1:])
	}
	if !n.awaitMuted {
		n.queue(reply)
	}
}

// Hijack ends the session once the replies so far are sent, and gives its socket, with the input
// not yet dealt with, to fn on a goroutine. Only a local command that is not Nested may call it.
func (c *Call) Hijack(fn func(socket net.Conn, unread []byte)) { c.conn.hijack = fn }

func (n *conn) detachWhenFlushed() {
	if len(n.out) > 0 {
		return
	}
	fn, unread, finish := n.hijack, bytes.Clone(n.in[n.taken:]), n.transport.detach()
	n.leave(errHijacked)
	n.finishClosing()
	logger := n.loop.engine.Logger
	go func() {
		socket, more, err := finish()
		if err != nil {
			logger.Warn("could not take over a client's socket", "error", err)
			return
		}
		fn(socket, append(unread, more...))
	}()
}
