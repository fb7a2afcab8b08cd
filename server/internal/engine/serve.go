package engine

import (
	"cmp"
	"net"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/netpoll"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/pace"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Serve takes over a client's connection. listener names where it came in.
// A TLS connection must have finished its handshake.
func (e *Engine) Serve(socket net.Conn, listener string) {
	e.Counters().Connections.Add(1)
	n := e.newConn(socket, listener)
	refusal := e.greet(n.session)
	if refusal == "" {
		if err := e.attach(n, socket, e.limits.Load().MaxClients); err != nil {
			refusal = err.Error()
		}
	}
	if refusal != "" {
		e.Counters().Rejected.Add(1)
		go n.turnAway(socket, refusal)
	}
}

func (e *Engine) greet(s *exec.Session) (refusal string) {
	for _, hook := range e.Hooks.Connect {
		refusal = cmp.Or(refusal, hook(s))
	}
	return refusal
}

func (n *conn) turnAway(socket net.Conn, refusal string) {
	var w resp.Writer
	if n.state.Protocol != nil {
		n.state.Protocol.Refuse(&w, nil, refusal)
	} else {
		w.Error(refusal)
	}
	netpoll.CloseWith(socket, w.Buf)
}

func (e *Engine) newConn(socket net.Conn, listener string) *conn {
	n := &conn{kind: client{}, pace: pace.New(), input: input{starved: true}, movable: slices.Contains(e.Movable, listener)}
	n.session, n.state = e.NewSession(n, socket, listener)
	n.loop = e.loops[int(n.session.ID)%len(e.loops)]
	if newProtocol := e.Protocols[listener]; newProtocol != nil {
		n.kind, n.state.Protocol = foreignClient{}, newProtocol(n.session)
	}
	return n
}

func (e *Engine) attach(n *conn, socket net.Conn, limit int) error {
	l := n.loop
	// Registering and posting are one step, so that a Kill cannot reach the loop first.
	register := func() error { return e.Register(n.session, limit) }
	err := l.mail.PostAfter(register, funcMessage(func() { l.adopt(n, socket) }))
	l.wake()
	return err
}

func (l *loop) adopt(n *conn, socket net.Conn) {
	l.conns[n] = struct{}{}
	if n.closed() { // by a push, while it was being imported
		go socket.Close()
		l.engine.Unregister(n.session)
		n.finishClosing()
		return
	}
	n.transport = n.kind.adopt(n, socket)
	n.activate()
}

// usePortable has goroutines serve a socket that the poller cannot.
func (n *conn) usePortable(socket net.Conn, readAhead int) netpoll.Socket {
	var p *netpoll.Portable // set before the loop, which runs this, reads its mail
	ready := funcMessage(func() { n.Ready(p.State()) })
	p = netpoll.NewPortable(socket, readAhead, func() { n.loop.post(ready) })
	return p
}
