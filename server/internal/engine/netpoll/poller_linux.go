package netpoll

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dragonflycache/dragonflycache/server/internal/base/rawio"
)

const (
	eventsPerTurn = 512
	socketEvents  = unix.EPOLLIN | unix.EPOLLOUT | unix.EPOLLRDHUP
	// longWait is how long a thread may stay in a system call before Go's monitor takes its processor.
	longWait = 10 * time.Millisecond
)

// epoll watches sockets edge-triggered, so a connection that is not ready to be read costs nothing.
type epoll struct {
	fd       int
	events   [eventsPerTurn]unix.EpollEvent
	handlers []Handler // by descriptor
	quiet    bool      // the last wait was long
	gate     *gate     // nil if the system allows none

	ciphertext []byte       // of the TLS socket that is being written
	records    bytes.Buffer // of the one that is being read

	wakeMu sync.RWMutex // keeps a late wake off a descriptor that has been reused
	wakeFD int
}

// New returns a poller that uses epoll, unless portable is set.
func New(portable bool) (Poller, error) {
	if portable {
		return newChannelPoller(), nil
	}
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("create epoll: %w", err)
	}
	p := &epoll{fd: fd}
	p.wakeFD, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err == nil {
		// Every write is an edge, so the counter never needs reading.
		err = p.watch(unix.EPOLL_CTL_ADD, p.wakeFD, unix.EPOLLIN)
	}
	if err != nil {
		p.Close()
		return nil, fmt.Errorf("create eventfd: %w", err)
	}
	p.gate = newGate(fd)
	return p, nil
}

func (p *epoll) watch(operation, fd int, events uint32) error {
	return unix.EpollCtl(p.fd, operation, fd, &unix.EpollEvent{Events: events | unix.EPOLLET, Fd: int32(fd)})
}

func (p *epoll) Wait(timeout time.Duration) {
	atomic.StoreUint32(&p.events[0].Events, 0) // for WithInput
	for _, event := range p.events[:p.await(timeout)] {
		if fd := int(event.Fd); fd != p.wakeFD {
			p.handlers[fd].Ready(event.Events&unix.EPOLLIN != 0, event.Events&(unix.EPOLLRDHUP|unix.EPOLLHUP|unix.EPOLLERR) != 0)
		}
	}
}

// await fills events, and returns how many there are.
func (p *epoll) await(timeout time.Duration) int {
	if timeout == 0 {
		return p.poll(0)
	}
	start, count, parked := time.Now(), 0, false
	if p.quiet && p.gate != nil {
		count, parked = p.park(start.Add(timeout))
	}
	if !parked {
		count = p.poll(timeout)
	}
	p.quiet = time.Since(start) >= longWait
	return count
}

// park is apart from await because its count escapes to the heap.
func (p *epoll) park(deadline time.Time) (count int, parked bool) {
	parked = p.gate.park(deadline, func() bool {
		count = p.poll(0)
		return count > 0
	})
	return count, parked
}

func (p *epoll) poll(timeout time.Duration) int {
	count, _ := unix.EpollWait(p.fd, p.events[:], int((timeout+time.Millisecond-1)/time.Millisecond)) // only EINTR
	return max(count, 0)
}

// WithInput wakes nobody. An event is either still in a loop's epoll, which then polls as readable, or
// the kernel has written it to the loop's events, whose first is cleared only when the next turn begins.
func (p *epoll) WithInput(all []Poller) (set uint64) {
	var fds [MaxPollers]unix.PollFd
	for i, other := range all {
		fds[i] = unix.PollFd{Fd: int32(other.(*epoll).fd), Events: unix.POLLIN}
	}
	_, err := unix.Poll(fds[:len(all)], 0)
	for i, poller := range all {
		other := poller.(*epoll)
		if err != nil || fds[i].Revents != 0 || other != p && atomic.LoadUint32(&other.events[0].Events) != 0 {
			set |= 1 << i
		}
	}
	return set
}

func (p *epoll) Wake() {
	p.wakeMu.RLock()
	defer p.wakeMu.RUnlock()
	one := [8]byte{1}
	_, _ = unix.Write(p.wakeFD, one[:]) // fails only once closed
}

func (p *epoll) Close() {
	p.wakeMu.Lock()
	defer p.wakeMu.Unlock()
	if p.gate != nil {
		_ = p.gate.file.Close()
	}
	_ = unix.Close(p.wakeFD)
	_ = unix.Close(p.fd)
	p.wakeFD = -1
}

func (p *epoll) Adopt(socket net.Conn, h Handler) Socket {
	if conn, ok := socket.(*tls.Conn); ok {
		return p.adoptTLS(conn, h)
	}
	if plain := p.adoptPlain(socket, h); plain != nil {
		return plain
	}
	return nil
}

func (p *epoll) adoptPlain(socket net.Conn, h Handler) *descriptor {
	fd, err := duplicate(socket)
	if err != nil {
		return nil
	}
	if err := p.watch(unix.EPOLL_CTL_ADD, fd, socketEvents); err != nil {
		_ = unix.Close(fd)
		return nil
	}
	_ = socket.Close() // takes it off the runtime's poller
	if fd >= len(p.handlers) {
		p.handlers = append(p.handlers, make([]Handler, fd+1-len(p.handlers))...)
	}
	p.handlers[fd] = h
	return &descriptor{poller: p, fd: fd}
}

func duplicate(socket net.Conn) (fd int, err error) {
	plain, ok := socket.(syscall.Conn)
	if !ok {
		return 0, errors.ErrUnsupported
	}
	raw, err := plain.SyscallConn()
	if err != nil {
		return 0, err
	}
	controlErr := raw.Control(func(original uintptr) { fd, err = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0) })
	return fd, errors.Join(controlErr, err)
}

// descriptor is a non-blocking socket that epoll watches.
type descriptor struct {
	poller *epoll
	fd     int
}

func (d *descriptor) Read(p []byte) (int, error) {
	count, errno := rawio.Receive(d.fd, p)
	if errno == 0 && count == 0 {
		return 0, io.EOF
	}
	return outcomeOf(count, errno)
}

func (d *descriptor) Write(p []byte) (int, error) { return outcomeOf(rawio.Send(d.fd, p)) }

// WriteVectors is Write for up to 32 stretches of memory.
func (d *descriptor) WriteVectors(vectors [][]byte) (int, error) {
	return outcomeOf(rawio.SendVectors(d.fd, vectors))
}

func outcomeOf(count int, errno unix.Errno) (int, error) {
	if errno == 0 || errno == unix.EAGAIN {
		return count, nil
	}
	return 0, errno
}

// announceAgain has the next Wait tell of input that was left unread.
func (d *descriptor) announceAgain() error {
	return d.poller.watch(unix.EPOLL_CTL_MOD, d.fd, socketEvents)
}

func (d *descriptor) unwatch() {
	_ = unix.EpollCtl(d.poller.fd, unix.EPOLL_CTL_DEL, d.fd, nil)
	d.poller.handlers[d.fd] = nil
}

func (d *descriptor) CloseWrite() { _ = unix.Shutdown(d.fd, unix.SHUT_WR) }

func (d *descriptor) Close() {
	d.unwatch()
	_ = unix.Close(d.fd)
	d.fd = -1 // the number may be another client's from now on
}

func (d *descriptor) Detach() func() (net.Conn, []byte, error) {
	d.unwatch()
	return func() (net.Conn, []byte, error) {
		file := os.NewFile(uintptr(d.fd), "client")
		socket, err := net.FileConn(file)
		return socket, nil, errors.Join(err, file.Close())
	}
}

// YieldThread lets another thread have the processor.
func YieldThread() {
	runtime.Gosched()
	_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
}
