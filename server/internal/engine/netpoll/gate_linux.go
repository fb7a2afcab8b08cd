package netpoll

import (
	"errors"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// gate lets a quiet loop wait in Go's own poller. That is slower to wake than epoll_wait, but spares an idle
// server the dozens of times that Go's monitor looks at each long system call.
//
// It is a second epoll between the two, and passes events only while the loop is parked. The chain is made once,
// before there are clients, because the kernel walks every socket whenever one epoll is added to another.
type gate struct {
	fd, inner int
	file      *os.File // owns fd
	raw       syscall.RawConn
}

// newGate returns nil if the system refuses, and the loop then always waits in epoll_wait.
func newGate(inner int) *gate {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil
	}
	err = errors.Join(unix.EpollCtl(fd, unix.EPOLL_CTL_ADD, inner, &unix.EpollEvent{}), unix.SetNonblock(fd, true))
	file := os.NewFile(uintptr(fd), "epoll")
	raw, rawErr := file.SyscallConn()
	// Only a file that Go's poller has taken accepts a deadline.
	if errors.Join(err, rawErr, file.SetReadDeadline(time.Time{})) != nil {
		_ = file.Close()
		return nil
	}
	return &gate{fd: fd, inner: inner, file: file, raw: raw}
}

// park calls ready, and again at each event, until it returns true or the deadline passes. It reports whether it could.
func (g *gate) park(deadline time.Time, ready func() bool) bool {
	if g.file.SetReadDeadline(deadline) != nil || g.pass(unix.EPOLLIN) != nil {
		return false
	}
	err := g.raw.Read(func(uintptr) bool { return ready() })
	_ = g.pass(0) // left open, it only wakes Go's poller for nothing
	return err == nil || errors.Is(err, os.ErrDeadlineExceeded)
}

func (g *gate) pass(events uint32) error {
	return unix.EpollCtl(g.fd, unix.EPOLL_CTL_MOD, g.inner, &unix.EpollEvent{Events: events})
}
