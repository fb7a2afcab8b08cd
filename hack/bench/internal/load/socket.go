//go:build linux

package load

import (
	"fmt"
	"io"
	"net"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// errDrained is a temporary error, so a tls.Conn can be read again after it.
var errDrained = os.ErrDeadlineExceeded

// socket is a descriptor that keeps what it cannot send yet. During a run its calls bypass Go's scheduler.
type socket struct {
	net.Conn // nil: TLS only reads and writes

	fd      int
	running bool // reads do not wait
	drained bool // until epoll says otherwise
	unsent  []byte
}

func (s *socket) transfer(call uintptr, p []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(call, uintptr(s.fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL, 0, 0)
	return int(n), errno
}

func (s *socket) Read(p []byte) (int, error) {
	if !s.running {
		if err := s.await(); err != nil {
			return 0, err
		}
	} else if s.drained {
		return 0, errDrained
	}
	n, errno := s.transfer(unix.SYS_RECVFROM, p)
	switch {
	case errno == unix.EAGAIN:
		return 0, errDrained
	case errno != 0:
		return 0, fmt.Errorf("read: %w", errno)
	case n == 0:
		return 0, io.EOF
	}
	s.drained = n < len(p) // which saves the call that would say so
	return n, nil
}

func (s *socket) await() error {
	for {
		n, err := unix.Poll([]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}}, int(silenceLimit.Milliseconds()))
		switch {
		case err == unix.EINTR:
		case err == nil && n == 0:
			return errSilent
		default:
			return err
		}
	}
}

func (s *socket) Write(p []byte) (int, error) {
	var sent int
	var err error
	if len(s.unsent) == 0 {
		sent, err = s.send(p)
	}
	s.unsent = append(s.unsent, p[sent:]...)
	return len(p), err
}

func (s *socket) flush() error {
	sent, err := s.send(s.unsent)
	s.unsent = s.unsent[sent:]
	return err
}

// send stops when the socket is full.
func (s *socket) send(p []byte) (sent int, err error) {
	for sent < len(p) {
		n, errno := s.transfer(unix.SYS_SENDTO, p[sent:])
		if errno == unix.EAGAIN {
			break
		}
		if errno != 0 {
			return sent, fmt.Errorf("write: %w", errno)
		}
		sent += n
	}
	return sent, nil
}
