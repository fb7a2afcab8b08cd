package engine

import (
	"net"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/netpoll"
)

// Replay stands in for sockets: each of its clients sends a pipeline as soon as its last one is answered.
type Replay struct {
	engine  *Engine
	WakeUps atomic.Int64
}

// NewReplay must come before Start.
func NewReplay(e *Engine) *Replay {
	r := &Replay{engine: e}
	for _, l := range e.loops {
		l.poller = replayPoller{l.poller, r}
	}
	return r
}

// Batches counts those that have been sequenced.
func (r *Replay) Batches() uint64 { return r.engine.ring.Taken() }

// Connect adds a client that sends what next returns, until that is nil. Every pipeline's replies are replyBytes long.
func (r *Replay) Connect(next func() []byte, replyBytes int) {
	pipe, _ := net.Pipe()
	r.engine.Serve(replayConn{pipe, &replayClient{next: next, replyBytes: replyBytes}}, "")
}

type replayPoller struct {
	netpoll.Poller
	replay *Replay
}

func (p replayPoller) Wake() {
	p.replay.WakeUps.Add(1)
	p.Poller.Wake()
}

func (replayPoller) Adopt(socket net.Conn, n netpoll.Handler) netpoll.Socket {
	client := socket.(replayConn).client
	client.conn = n
	client.sendNext()
	return client
}

type replayConn struct {
	net.Conn
	client *replayClient
}

type replayClient struct {
	conn            netpoll.Handler
	next            func() []byte
	unsent          []byte
	replyBytes, due int
}

func (c *replayClient) sendNext() {
	c.unsent, c.due = c.next(), c.replyBytes
	c.conn.Ready(true, false)
}

func (c *replayClient) Read(p []byte) (int, error) {
	count := copy(p, c.unsent)
	c.unsent = c.unsent[count:]
	return count, nil
}

func (c *replayClient) Write(p []byte) (int, error) {
	c.due -= len(p)
	if c.due < 0 || p[0] == '-' {
		panic("unexpected replies: " + string(p))
	} else if c.due == 0 {
		c.sendNext()
	}
	return len(p), nil
}

func (c *replayClient) Close() {}

func (c *replayClient) CloseWrite() {}

func (c *replayClient) Detach() func() (net.Conn, []byte, error) { return nil }
