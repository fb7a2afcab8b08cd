package engine

import (
	"net"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/modes"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/netpoll"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// connKind is what differs between a RESP client, a client of another protocol, and a replica's link to its primary.
type connKind interface {
	// gather frames the connection's requests into the open batch.
	gather(n *conn)
	// answer deals with the replies to a run.
	answer(n *conn, replies []byte, loans []resp.Loan)
	// need is the size that the incomplete request is known to have.
	need(n *conn) int
	// abandon answers the incomplete request with ErrNoRoom, and returns what will skip it, or nil if nothing can.
	abandon(n *conn) *resp.Skipper
	// maxInput bounds what is unread or queued in MULTI; 0 means no bound.
	maxInput(limits *modes.Limits) int64
	// adopt makes the socket one that the loop can use.
	adopt(n *conn, socket net.Conn) netpoll.Socket
	// isClient is true for what a lapsed lease, the idle timeout and a shutdown close.
	isClient() bool
}

// client is a connection that speaks RESP.
type client struct{}

func (client) gather(n *conn) {
	l := n.loop
	n.framer.MaxBulk = l.thread.Limits.MaxBulk
	n.beginRun(n.allowance())
	for l.takeRequest(n) == proceed && n.runHasRoom() {
	}
}

func (client) answer(n *conn, replies []byte, loans []resp.Loan) {
	if n.sequenced && n.loop.engine.lease.Lapsed() {
		n.close(errLeaseLapsed)
		return
	}
	if n.mayBeUnsafe() && n.withholdReplies() {
		n.queueLent(replies, loans)
	} else if len(loans) == 0 {
		n.send(replies)
	} else if !n.closed() {
		n.sendLent(replies, loans)
	}
}

func (client) need(n *conn) int { return n.framer.Need() }

func (client) abandon(n *conn) *resp.Skipper {
	n.loop.refuse(n, nil, exec.ErrNoRoom)
	n.muteIfAsked(n.loop.open.Ops[len(n.loop.open.Ops)-1:])
	return n.framer.Abandon()
}

func (client) maxInput(limits *modes.Limits) int64 { return limits.MaxInput }

func (k client) adopt(n *conn, socket net.Conn) netpoll.Socket {
	if layered, ok := socket.(netpoll.Layered); ok {
		return layered.Over(k.adopt(n, layered.Under()))
	}
	if polled := n.loop.poller.Adopt(socket, n); polled != nil {
		return polled
	}
	return n.usePortable(socket, 16<<10)
}

func (client) isClient() bool { return true }

// foreignClient is a connection that speaks another protocol.
type foreignClient struct{ client }

func (k foreignClient) gather(n *conn) {
	n.beginRun(n.allowance())
	for k.takeRequest(n) == proceed && n.runHasRoom() {
	}
}

func (foreignClient) takeRequest(n *conn) verdict {
	l := n.loop
	b := l.open
	argsAt := len(b.Args)
	command, all, size := n.state.Protocol.Next(n.Unread(), b.Args)
	if size == 0 {
		n.starved = true
		return notYet
	}
	b.Args = all
	v := l.admitAndDispatch(n, command, slices.Clip(all[argsAt:]))
	if v == notYet {
		b.Args = b.Args[:argsAt]
	} else {
		n.Taken += size
	}
	return v
}

func (foreignClient) need(n *conn) int { return n.state.Protocol.Need() }

func (k foreignClient) abandon(n *conn) *resp.Skipper {
	if k.need(n) == 0 {
		return nil
	}
	n.loop.runner.Prepare(n.session, nil, n.state.Protocol.Head(n.Unread()))
	n.loop.refuse(n, nil, exec.ErrNoRoom)
	return resp.SkipBytes(k.need(n))
}
