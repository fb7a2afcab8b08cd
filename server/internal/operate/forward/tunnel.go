package forward

import (
	"math"
	"net"
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/buffers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/netpoll"
)

// tunnel is the primary's end of a tunnel, which the engine serves as if it were the client's socket.
type tunnel struct {
	net.Conn
	client  net.Addr
	streams bool // the holder knows inputFrame
	writeMu sync.Mutex
}

func (t *tunnel) RemoteAddr() net.Addr { return t.client }

// Write is for a session that has been taken off its loop.
func (t *tunnel) Write(p []byte) (int, error) {
	t.writeMu.Lock()
	defer t.writeMu.Unlock()
	if err := writeFrame(t.Conn, replyFrame, p); err != nil {
		return 0, err
	}
	return len(p), nil
}

// Under implements netpoll.Layered.
func (t *tunnel) Under() net.Conn { return t.Conn }

// Over implements netpoll.Layered. It confirms the adoption, ahead of anything that the session sends.
func (t *tunnel) Over(under netpoll.Socket) netpoll.Socket {
	s := &framedSocket{Socket: under, tunnel: t}
	s.header = appendHeader(s.room[:0], replyFrame, 0)
	_, _ = s.writeFrame(nil) // the next read or write fails too
	return s
}

// framedSocket is a tunnel on a loop.
type framedSocket struct {
	netpoll.Socket
	tunnel  *tunnel
	header  []byte // what is unsent of the frame's
	left    int    // and how much of its payload
	room    [2 * headerBytes]byte
	vectors [2][]byte
}

func (s *framedSocket) Write(p []byte) (total int, err error) {
	for total < len(p) {
		if s.left == 0 {
			s.left = min(len(p)-total, math.MaxInt32)
			s.header = appendHeader(append(s.room[:0], s.header...), replyFrame, s.left)
		}
		part := p[total:][:min(s.left, len(p)-total)]
		count, err := s.writeFrame(part)
		total, s.left = total+count, s.left-count
		if err != nil || count < len(part) {
			return total, err
		}
	}
	return total, nil
}

// writeFrame writes the rest of the header, and returns how much of the payload went after it.
func (s *framedSocket) writeFrame(payload []byte) (count int, err error) {
	if w, ok := s.Socket.(buffers.VectorWriter); ok {
		s.vectors = [2][]byte{s.header, payload}
		count, err = w.WriteVectors(s.vectors[:])
		s.vectors[1] = nil
		ofHeader := min(count, len(s.header))
		s.header = s.header[ofHeader:]
		return count - ofHeader, err
	}
	if len(s.header) > 0 {
		count, err = s.Socket.Write(s.header)
		if s.header = s.header[count:]; len(s.header) > 0 || len(payload) == 0 || err != nil {
			return 0, err
		}
	}
	return s.Socket.Write(payload)
}

// Detach gives a tunnel again. The engine has sent all its output by then, so no frame is open.
func (s *framedSocket) Detach() func() (net.Conn, []byte, error) {
	finish := s.Socket.Detach()
	return func() (socket net.Conn, readAhead []byte, err error) {
		s.tunnel.Conn, readAhead, err = finish()
		return s.tunnel, readAhead, err
	}
}
