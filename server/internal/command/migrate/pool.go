package migrate

import (
	"net"
	"slices"
	"sync"
	"time"
)

const (
	maxIdle  = 8
	idleTime = 10 * time.Second
)

// A pool keeps connections between commands. Without it, moving keys one at a time would use up the local ports.
type pool struct {
	mu     sync.Mutex
	idle   []*idleSocket // oldest first
	closed bool
}

type idleSocket struct {
	target target
	socket net.Conn
	expiry *time.Timer
}

// take returns nil if there is no connection to the target.
func (p *pool) take(to target) net.Conn {
	return p.takeIf(func(s *idleSocket) bool { return s.target == to })
}

func (p *pool) takeIf(wanted func(*idleSocket) bool) net.Conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	if at := slices.IndexFunc(p.idle, wanted); at >= 0 {
		return p.remove(at)
	}
	return nil
}

func (p *pool) remove(at int) net.Conn {
	s := p.idle[at]
	s.expiry.Stop()
	p.idle = slices.Delete(p.idle, at, at+1)
	return s.socket
}

func (p *pool) put(to target, socket net.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		discard(socket)
		return
	}
	if len(p.idle) == maxIdle {
		discard(p.remove(0))
	}
	s := &idleSocket{target: to, socket: socket}
	s.expiry = time.AfterFunc(idleTime, func() {
		if p.takeIf(func(other *idleSocket) bool { return other == s }) != nil {
			discard(socket)
		}
	})
	p.idle = append(p.idle, s)
}

func (p *pool) len() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.idle)
}

func (p *pool) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	for len(p.idle) > 0 {
		discard(p.remove(0))
	}
}
