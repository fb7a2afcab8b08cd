// Package psync has the parts of a replication link that know nothing of either server: its time-outs, its
// acknowledgements, the names of its histories and a quick reader of its stream.
// It touches only the socket that it is given.
package psync

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync/atomic"
	"time"
)

// ErrHungUp takes the place of io.EOF, which inside a snapshot would pass for damage.
var ErrHungUp = errors.New("the other side closed the connection")

// Conn fails a read or a write that makes no progress in time.
type Conn struct {
	net.Conn
	ReadTimeout, WriteTimeout func() time.Duration
	HeardAt                   *atomic.Int64
}

func (c *Conn) Read(dst []byte) (int, error) {
	timeout := c.ReadTimeout()
	n, err := c.readWithin(dst, timeout)
	if n > 0 {
		c.HeardAt.Store(time.Now().UnixNano())
	}
	if errors.Is(err, io.EOF) {
		return n, ErrHungUp
	}
	return n, explainTimeout(err, "nothing came", timeout)
}

// readWithin waits anew if HeardAt has moved meanwhile, as replication's ConfirmOffset makes it.
func (c *Conn) readWithin(dst []byte, timeout time.Duration) (int, error) {
	for since := time.Now(); ; {
		_ = c.SetReadDeadline(since.Add(timeout)) // the read reports a closed connection
		n, err := c.Conn.Read(dst)
		heard := time.Unix(0, c.HeardAt.Load())
		if n > 0 || !errors.Is(err, os.ErrDeadlineExceeded) || !heard.After(since) || heard.After(time.Now()) {
			return n, err
		}
		since = heard
	}
}

func (c *Conn) Write(data []byte) (int, error) {
	timeout := c.WriteTimeout()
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
