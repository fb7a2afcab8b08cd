package forward

import (
	"bytes"
	"net"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/mailbox"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/netpoll"
)

const (
	pumpBuffer = 64 << 10
	// Once a pump's relays hold mostPending bytes for sockets that are full, it reads only crowdedRead at a time.
	mostPending = 2 << 20
	crowdedRead = 1 << 10
)

// pump runs many relays on one goroutine, since two for each client would take more memory than a full replica
// has. It lives for as long as it has any.
type pump struct {
	poller netpoll.Poller
	mail   mailbox.Box[func()]
	relays int // the forwarder's mutex guards it

	ready   []*relay
	buffer  [pumpBuffer]byte
	pending int
}

// joinPump counts one more relay for a pump, which it starts if need be. f.mu is held.
func (f *Forwarder) joinPump() (*pump, error) {
	if f.pumps == nil {
		f.pumps = make([]*pump, f.Engine.Threads)
	}
	f.lastPump = (f.lastPump + 1) % len(f.pumps)
	if f.pumps[f.lastPump] == nil {
		poller, err := netpoll.New(false)
		if err != nil {
			return nil, err
		}
		f.pumps[f.lastPump] = &pump{poller: poller}
		go f.runPump(f.pumps[f.lastPump], f.lastPump)
	}
	f.pumps[f.lastPump].relays++
	return f.pumps[f.lastPump], nil
}

func (f *Forwarder) runPump(p *pump, index int) {
	defer p.poller.Close()
	var turn []*relay
	for {
		timeout := time.Minute
		if len(p.ready) > 0 {
			timeout = 0
		}
		p.poller.Wait(timeout)
		p.mail.Drain(func(work func()) { work() })
		turn, p.ready = p.ready, turn[:0]
		ended := 0
		for _, r := range turn {
			if r.queued = false; !r.ended && r.step() {
				ended++
			}
		}
		clear(turn)
		if ended > 0 && f.leavePump(p, index, ended) {
			return
		}
	}
}

func (f *Forwarder) leavePump(p *pump, index, relays int) (empty bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if p.relays -= relays; p.relays == 0 {
		f.pumps[index] = nil
	}
	return p.relays == 0
}

// do runs work on the pump's goroutine.
func (p *pump) do(work func()) {
	p.mail.Post(work)
	p.poller.Wake()
}

func (p *pump) room() []byte {
	if p.pending > mostPending {
		return p.buffer[:crowdedRead]
	}
	return p.buffer[:]
}

// side is one of a relay's two sockets.
type side struct {
	netpoll.Socket
	relay            *relay
	readable, hungUp bool
	unsent           []byte
}

func (s *side) adopt(r *relay, socket net.Conn) {
	s.relay, s.readable = r, true
	if s.Socket = r.pump.poller.Adopt(socket, s); s.Socket == nil {
		var p *netpoll.Portable // set before the pump, which runs this, reads its mail
		p = netpoll.NewPortable(socket, 16<<10, func() { r.pump.do(func() { s.Ready(p.State()) }) })
		s.Socket = p
	}
}

// Ready implements netpoll.Handler.
func (s *side) Ready(readable, hungUp bool) {
	s.readable, s.hungUp = s.readable || readable || hungUp, s.hungUp || hungUp
	s.relay.queue()
}

// receive returns bytes that are valid until the pump's next read.
func (s *side) receive() ([]byte, error) {
	if !s.readable {
		return nil, nil
	}
	room := s.relay.pump.room()
	count, err := s.Read(room)
	if s.readable = count == len(room) || count > 0 && s.hungUp; s.readable {
		s.relay.queue()
	}
	return room[:count], err
}

// send keeps what the socket does not take. Nothing may be unsent.
func (s *side) send(data []byte) error {
	count, err := s.Write(data)
	if count < len(data) && err == nil {
		s.keep(bytes.Clone(data[count:]))
	}
	return err
}

// flush reports whether nothing is left unsent.
func (s *side) flush() (done bool, err error) {
	if len(s.unsent) > 0 {
		var count int
		count, err = s.Write(s.unsent)
		s.keep(s.unsent[count:])
	}
	return len(s.unsent) == 0, err
}

func (s *side) keep(unsent []byte) {
	s.relay.pump.pending += len(unsent) - len(s.unsent)
	if s.unsent = unsent; len(unsent) == 0 {
		s.unsent = nil
	}
}
