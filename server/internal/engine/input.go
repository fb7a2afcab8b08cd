package engine

import (
	"errors"
	"io"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/connstate"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/intake"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// heldInput is how much of a connection's input is kept in memory while it can run nothing.
const heldInput = 64 << 10

// input is what a connection has read, and what is known of its socket.
type input struct {
	framer resp.Framer
	intake.Input
	lastRequest int  // where the last request that was taken starts
	starved     bool // In holds no whole request

	readable       bool
	deferred       bool // input has been left in the socket or the backlog, until the connection is starved
	hungUp         bool // the peer has closed its side, so a short read does not mean that the socket is drained
	eof            bool
	arrivalChecked bool // since the last read; see awaitEarlierInput
}

// Ready is called by the transport when the socket has changed.
func (n *conn) Ready(readable, hungUp bool) {
	n.readable = n.readable || readable || hungUp
	if hungUp {
		n.hungUp = true
		n.state.Gone.Store(true)
	}
	n.activate()
}

func (n *conn) read() {
	t, unread := &n.loop.intake, len(n.Unread())
	var count int
	var err error
	var resumes bool
	switch {
	case n.tooMuchInput(unread + n.Backlog()):
		n.close(errInputLimit)
		return
	case n.Parked(n.eof):
		count, n.readable, err = n.Defer(t, n.transport)
		resumes = !n.Parked(err != nil)
	case n.starved || unread < heldInput && n.Backlog() == 0 && !t.Crowded() || !n.throttled() && !n.loop.engine.Spill.Enabled():
		if v := n.Grow(t, n, n.kind.need(n), n.framer.Count()); v != intake.Granted {
			n.readable, n.deferred = false, true
			n.lackMemory(v)
			return
		}
		count, n.readable, err = n.Fill(t, n.transport)
		n.starved = n.starved && (len(n.Unread()) == unread || n.Unparking())
	case n.throttled():
		n.readable, n.deferred = false, true
		return
	default:
		count, n.readable, err = n.Defer(t, n.transport)
		n.deferred = true
	}
	n.loop.thread.Stats.Input += int64(count)
	n.readable, n.arrivalChecked = n.readable || count > 0 && n.hungUp, false
	if count > 0 && (unread > 0 || n.Backlog() > 0) {
		n.describeBacklog()
	}
	if errors.Is(err, io.EOF) {
		n.eof, n.readable = true, false
		n.state.Gone.Store(true)
	} else if err != nil {
		n.close(err)
	}
	n.readable = n.readable || resumes
}

// parkInput frees the buffer of a client that has sent only part of a request, and nothing since.
func (n *conn) parkInput() {
	if !n.kind.isClient() || n.state.AwaitsMemory.Load() || n.eof {
		return
	}
	n.Park(&n.loop.intake, n.kind.need(n))
	if n.account != nil && !n.Mapped() {
		n.account.Lower(ledger.Requests, 0)
	}
	connstate.Publish(&n.state.Input, n.inputBytes())
}
