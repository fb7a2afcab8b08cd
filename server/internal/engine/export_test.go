package engine

import (
	"net"
	"sync/atomic"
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
func (r *Replay) Batches() uint64 { return r.engine.ring.taken.Load() }

// Connect adds a client that sends what next returns, until that is nil. Every pipeline's replies are replyBytes long.
func (r *Replay) Connect(next func() []byte, replyBytes int) {
	pipe, _ := net.Pipe()
	r.engine.Serve(&replayClient{Conn: pipe, next: next, replyBytes: replyBytes}, "")
}

type replayPoller struct {
	poller
	replay *Replay
}

func (p replayPoller) wake() {
	p.replay.WakeUps.Add(1)
	p.poller.wake()
}

func (replayPoller) adopt(n *conn, socket net.Conn) transport {
	client := socket.(*replayClient)
	client.conn = n
	client.sendNext()
	return client
}

type replayClient struct {
	net.Conn
	conn            *conn
	next            func() []byte
	unsent          []byte
	replyBytes, due int
}

func (c *replayClient) sendNext() {
	c.unsent, c.due = c.next(), c.replyBytes
	c.conn.ready(true, false)
}

func (c *replayClient) read(p []byte) (int, error) {
	count := copy(p, c.unsent)
	c.unsent = c.unsent[count:]
	return count, nil
}

func (c *replayClient) write(p []byte) (int, error) {
	if c.due -= len(p); c.due < 0 || p[0] == '-' {
		panic("unexpected replies: " + string(p))
	} else if c.due == 0 {
		c.sendNext()
	}
	return len(p), nil
}

func (c *replayClient) close() {}

func (c *replayClient) detach() func() (net.Conn, []byte, error) { return nil }
