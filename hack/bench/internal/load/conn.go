//go:build linux

package load

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"time"

	"golang.org/x/sys/unix"
)

// Target is a server on the loopback address.
type Target struct {
	Port int
	TLS  *tls.Config // nil for plain text
	// Greeting is sent on each connection before the run, and must be answered with Welcome.
	Greeting, Welcome []byte
}

// conn is one connection and the batches that it has in flight.
type conn struct {
	socket   socket
	stream   io.ReadWriter // the socket, or TLS over it
	inFlight []flight
}

type flight struct {
	expected   []byte
	operations int
	due        time.Duration
}

func dial(target Target) (*conn, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	c := &conn{socket: socket{fd: fd}, inFlight: make([]flight, 0, 64)}
	c.stream = &c.socket
	if target.TLS != nil {
		c.stream = tls.Client(&c.socket, target.TLS)
	}
	if err := c.open(target); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return c, nil
}

// open blocks until the server is ready for the run, after which the socket never blocks.
func (c *conn) open(target Target) error {
	fd, err := c.socket.fd, error(unix.EINTR)
	for err == unix.EINTR {
		err = unix.Connect(fd, &unix.SockaddrInet4{Port: target.Port, Addr: [4]byte{127, 0, 0, 1}})
	}
	err = errors.Join(err, unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1))
	if err != nil {
		return err
	}
	if _, err := c.stream.Write(target.Greeting); err != nil { // with TLS, even an empty one shakes hands
		return err
	}
	answer := make([]byte, len(target.Welcome))
	if _, err := io.ReadFull(c.stream, answer); err != nil {
		return err
	}
	if !bytes.Equal(answer, target.Welcome) {
		return fmt.Errorf("wrong reply to the greeting: %q", answer)
	}
	c.socket.running = true
	return nil
}
