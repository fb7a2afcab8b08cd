package engine

import (
	"errors"
	"io"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// input is what a connection has read, and what is known of its socket.
type input struct {
	framer      resp.Framer
	in          []byte
	taken       int  // bytes of in that have been dispatched
	lastRequest int  // where the last of those requests starts
	inputSize   int  // what the last buffer held, to size the next
	starved     bool // in holds no whole request

	readable       bool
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
	unread := len(n.in) - n.taken
	if n.tooMuchInput(unread) {
		n.close(errInputLimit)
		return
	}
	if n.in == nil {
		n.in = n.loop.buffers.Get(min(n.inputSize+1, keptBuffer))
	} else if room := cap(n.in) - len(n.in); room == 0 || room < n.taken {
		// A buffer grows as bytes arrive, never by a length that the client only declared.
		size := 2 * unread
		if need := n.kind.need(n); need > unread {
			size = min(max(need, unread+unread/4), 4*unread)
		}
		n.in, n.taken = n.loop.buffers.Regrow(n.in, n.taken, size+1), 0
	}
	room := n.in[len(n.in):cap(n.in)]
	count, err := n.transport.Read(room)
	n.in, n.arrivalChecked = n.in[:len(n.in)+count], false
	n.loop.thread.Stats.Input += int64(count)
	if count > 0 && unread > 0 {
		n.describeBacklog()
	}
	n.starved = n.starved && count == 0
	n.readable = count == len(room) || count > 0 && n.hungUp
	switch {
	case errors.Is(err, io.EOF):
		n.eof, n.readable = true, false
		n.state.Gone.Store(true)
	case err != nil:
		n.close(err)
	case len(n.in) == 0:
		n.loop.buffers.Put(n.in)
		n.in = nil
	}
}
