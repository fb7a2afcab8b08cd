//go:build linux

package load

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

// conn is one non-blocking socket and the batches that it has in flight.
type conn struct {
	fd       int
	unsent   []byte
	inFlight []flight
}

type flight struct {
	expected   []byte
	operations int
	due        time.Duration
}

func dialLoopback(port int) (*conn, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	for err = unix.EINTR; err == unix.EINTR; {
		err = unix.Connect(fd, &unix.SockaddrInet4{Port: port, Addr: [4]byte{127, 0, 0, 1}})
	}
	err = errors.Join(err, unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1), unix.SetNonblock(fd, true))
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return &conn{fd: fd}, nil
}

func (c *conn) send(request []byte) error {
	if len(c.unsent) > 0 {
		c.unsent = append(c.unsent, request...)
		return nil
	}
	c.unsent = request[:len(request):len(request)] // so that the append above never writes into the script
	return c.flush()
}

func (c *conn) flush() error {
	for len(c.unsent) > 0 {
		n, err := unix.Write(c.fd, c.unsent)
		if err == unix.EAGAIN {
			return nil
		}
		if err != nil {
			return fmt.Errorf("write: %w", err)
		}
		c.unsent = c.unsent[n:]
	}
	return nil
}
