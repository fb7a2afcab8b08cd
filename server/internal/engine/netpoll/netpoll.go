// Package netpoll gives an event loop sockets that never block, and a way to sleep until one is ready:
// epoll on Linux, and goroutines on other systems. It takes TLS off and puts it on, and knows nothing
// else of what the bytes mean.
package netpoll

import (
	"net"
	"time"
)

// MaxPollers is the most that WithInput can ask at once.
const MaxPollers = 64

// Handler is told, on the loop, whenever a read or write that came up short might now go further.
// That may be during a call to the socket.
type Handler interface {
	Ready(readable, hungUp bool)
}

// Socket never blocks: a read or write that cannot go on comes up short, with no error.
type Socket interface {
	Read(p []byte) (n int, err error)
	// Write, after coming up short, must next be given the bytes that follow those it took, in pieces of any size.
	Write(p []byte) (n int, err error)
	// CloseWrite ends the output, all of which has been taken.
	CloseWrite()
	Close()
	// Detach takes the socket away from the loop. The function that it returns
	// may block, and gives the socket with any input that was read ahead.
	Detach() func() (net.Conn, []byte, error)
}

// Layered is a connection that adds framing to another, and can do so over a Socket too.
type Layered interface {
	Under() net.Conn
	Over(under Socket) Socket
}

// Poller is how a loop sleeps.
type Poller interface {
	// Wait calls the handlers of the sockets that are ready, or become so within the timeout.
	Wait(timeout time.Duration)
	// Wake ends a Wait from any thread.
	Wake()
	// WithInput is the set, by index, of the pollers that may have input which their loops have yet to serve.
	WithInput(all []Poller) uint64
	// Adopt takes a socket over, or returns nil if it must be left to a Portable.
	Adopt(socket net.Conn, h Handler) Socket
	Close()
}

// channelPoller serves systems without epoll, where every socket has goroutines.
type channelPoller struct {
	woken chan struct{}
	timer *time.Timer
}

func newChannelPoller() *channelPoller {
	return &channelPoller{woken: make(chan struct{}, 1), timer: time.NewTimer(0)}
}

func (p *channelPoller) Wait(timeout time.Duration) {
	if timeout == 0 {
		YieldThread()
		return
	}
	p.timer.Reset(timeout)
	select {
	case <-p.woken:
	case <-p.timer.C:
	}
}

func (p *channelPoller) Wake() { notify(p.woken) }

// WithInput names none, since only its goroutine knows when a socket has input.
func (p *channelPoller) WithInput([]Poller) uint64 { return 0 }

func (p *channelPoller) Adopt(net.Conn, Handler) Socket { return nil }

func (p *channelPoller) Close() { p.timer.Stop() }

func notify(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
