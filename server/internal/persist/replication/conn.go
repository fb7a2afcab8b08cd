package replication

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync/atomic"
	"time"
)

// errHungUp takes the place of io.EOF, which inside a snapshot would pass for damage.
var errHungUp = errors.New("the other side closed the connection")

// timedConn fails a read or a write that makes no progress in time.
type timedConn struct {
	net.Conn
	readTimeout, writeTimeout func() time.Duration
	heardAt                   *atomic.Int64
}

func (c *timedConn) Read(dst []byte) (int, error) {
	timeout := c.readTimeout()
	n, err := c.readWithin(dst, timeout)
	if n > 0 {
		c.heardAt.Store(time.Now().UnixNano())
	}
	if errors.Is(err, io.EOF) {
		return n, errHungUp
	}
	return n, explainTimeout(err, "nothing came", timeout)
}

// readWithin waits anew if heardAt has moved meanwhile, as Node.ConfirmOffset makes it.
func (c *timedConn) readWithin(dst []byte, timeout time.Duration) (int, error) {
	for since := time.Now(); ; {
		_ = c.SetReadDeadline(since.Add(timeout)) // the read reports a closed connection
		n, err := c.Conn.Read(dst)
		heard := time.Unix(0, c.heardAt.Load())
		if n > 0 || !errors.Is(err, os.ErrDeadlineExceeded) || !heard.After(since) || heard.After(time.Now()) {
			return n, err
		}
		since = heard
	}
}

func (c *timedConn) Write(data []byte) (int, error) {
	timeout := c.writeTimeout()
	_ = c.SetWriteDeadline(time.Now().Add(timeout)) // the write reports a closed connection
	n, err := c.Conn.Write(data)
	return n, explainTimeout(err, "nothing was taken", timeout)
}

func explainTimeout(err error, what string, timeout time.Duration) error {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return fmt.Errorf("%s for %v: %w", what, timeout, os.ErrDeadlineExceeded)
	}
	return err
}
