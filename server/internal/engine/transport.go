package engine

import (
	"net"
	"time"
)

// transport is a socket that never blocks. It calls conn.ready, on the loop, whenever a
// read or write that came up short might now go further.
type transport interface {
	read(p []byte) (n int, err error)
	write(p []byte) (n int, err error)
	close()
	// detach takes the socket away from the loop. The function that it returns
	// may block, and gives the socket with any input that was read ahead.
	detach() func() (net.Conn, []byte, error)
}

// poller is how a loop sleeps.
type poller interface {
	wait(timeout time.Duration)
	wake() // from any thread
	// withInput is the set of loops that may have input which they have yet to serve.
	withInput(loops []*loop) uint64
	// adopt takes a socket over, or returns nil if it must be left to goroutines.
	adopt(n *conn, socket net.Conn) transport
	close()
}

// channelPoller serves systems without epoll, where every socket has goroutines.
type channelPoller struct {
	woken chan struct{}
	timer *time.Timer
}

func newChannelPoller() *channelPoller {
	return &channelPoller{woken: make(chan struct{}, 1), timer: time.NewTimer(0)}
}

func (p *channelPoller) wait(timeout time.Duration) {
	if timeout == 0 {
		yieldThread()
		return
	}
	p.timer.Reset(timeout)
	select {
	case <-p.woken:
	case <-p.timer.C:
	}
}

func (p *channelPoller) wake() { notify(p.woken) }

// withInput names none, since only its goroutine knows when a socket has input.
func (p *channelPoller) withInput([]*loop) uint64 { return 0 }

func (p *channelPoller) adopt(*conn, net.Conn) transport { return nil }

func (p *channelPoller) close() { p.timer.Stop() }

func notify(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
