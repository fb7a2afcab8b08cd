package netpoll

import (
	"context"
	"crypto/tls"
	"net"
)

// Handshaker does the server's side of TLS handshakes, and lets only a few compute at once. Go's scheduler has no
// priorities: without a limit, a loop that wakes would queue behind every handshake that has input.
type Handshaker struct {
	config    *tls.Config
	computing chan struct{}
}

// NewHandshaker returns a Handshaker that keeps at most that many processors busy.
func NewHandshaker(config *tls.Config, processors int) *Handshaker {
	return &Handshaker{config: config, computing: make(chan struct{}, processors)}
}

// Handshake blocks until it has a connection that a Poller can adopt. If it fails, the socket is still the caller's.
func (h *Handshaker) Handshake(ctx context.Context, socket net.Conn) (*tls.Conn, error) {
	gated := &gatedConn{Conn: socket, ctx: ctx, computing: h.computing}
	defer gated.release()
	under := &carrier{Conn: gated}
	conn := tls.Server(under, h.config)
	if err := conn.HandshakeContext(ctx); err != nil {
		return nil, err
	}
	under.Conn = socket
	return conn, nil
}

// gatedConn holds a place in computing from the end of a read to the next read or write, which is when a handshake
// does its work. So a slow peer holds none.
type gatedConn struct {
	net.Conn
	ctx       context.Context
	computing chan struct{}
	held      bool
}

func (c *gatedConn) Read(p []byte) (int, error) {
	c.release()
	count, err := c.Conn.Read(p)
	if count == 0 {
		return 0, err
	}
	select {
	case c.computing <- struct{}{}:
		c.held = true
		return count, err
	case <-c.ctx.Done():
		return 0, c.ctx.Err()
	}
}

func (c *gatedConn) Write(p []byte) (int, error) {
	c.release()
	return c.Conn.Write(p)
}

func (c *gatedConn) release() {
	if c.held {
		c.held = false
		<-c.computing
	}
}
