package netpoll

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/tlsinput"
)

const (
	// sealSize is how much plaintext is encrypted for one send: five full records, so that a value of 64 KiB takes one.
	sealSize = 5 * 16 << 10
	// maxUnsent stops a peer that asks for key updates and never reads the answers.
	maxUnsent = 2 * sealSize
	// writeTurn is how much one Write encrypts before other connections get their turn.
	writeTurn = 1 << 20
	// readTurn is the same for a Read, in records: tiny ones and key updates cost time and barely fill the buffer.
	readTurn = 256
)

var (
	// errWouldBlock is temporary, so a tls.Conn keeps the part of a record that it has, and can be read again.
	errWouldBlock net.Error = wouldBlock{}
	errNotReading           = errors.New("the peer does not read its TLS messages")
)

type wouldBlock struct{}

func (wouldBlock) Error() string   { return "no input yet" }
func (wouldBlock) Timeout() bool   { return true }
func (wouldBlock) Temporary() bool { return true }

// tlsSocket decrypts and encrypts on the loop. It stands between a descriptor and its handler.
type tlsSocket struct {
	conn    *tls.Conn
	input   tlsinput.Input
	carrier *carrier
	raw     *descriptor
	handler Handler

	hungUp  bool
	drained bool  // in this Read, the descriptor has nothing more to give
	readErr error // what ended the input

	sealing bool   // records go to the poller's buffer
	unsent  []byte // ciphertext that the descriptor has yet to take
	sealed  int    // the plaintext in unsent, which Write has not reported as written
}

func (p *epoll) adoptTLS(conn *tls.Conn, h Handler) Socket {
	under, ok := conn.NetConn().(*carrier)
	if !ok {
		return nil
	}
	s := &tlsSocket{conn: conn, input: tlsinput.Of(conn), carrier: under, handler: h}
	s.raw = p.adoptPlain(under.Conn, s)
	if s.raw == nil {
		return nil
	}
	under.onLoop = s
	// No event announces the input that conn has already, such as what came with the end of the handshake.
	under.records.unread++
	h.Ready(true, false)
	return s
}

func (s *tlsSocket) Ready(readable, hungUp bool) {
	s.hungUp = s.hungUp || hungUp
	s.flushMessages()
	s.handler.Ready(readable, hungUp)
}

// Read comes up short only once the tls.Conn and the descriptor are both drained, as epoll will not speak of either again.
func (s *tlsSocket) Read(p []byte) (total int, err error) {
	records := &s.carrier.records
	s.drained, records.recent = false, 0
	s.input.Borrow(&s.raw.poller.records)
	for total < len(p) && s.readErr == nil && (!s.drained || records.unread > 0) {
		count, err := s.conn.Read(p[total:])
		total += count
		switch {
		case err == nil:
			if total < len(p) { // so the record has been read to its end
				records.unread--
			}
		case errors.Is(err, errWouldBlock):
			records.unread = 0
		case errors.Is(err, io.ErrUnexpectedEOF):
			s.readErr = io.EOF // as after half a request in plain text
		default:
			s.readErr = err
		}
	}
	s.input.Return(&s.raw.poller.records)
	s.flushMessages()
	if total == 0 {
		return 0, s.readErr
	}
	if s.readErr != nil {
		s.handler.Ready(true, true) // what came before the end is served first
	}
	return total, nil
}

func (s *tlsSocket) readCiphertext(p []byte) (int, error) {
	if s.drained {
		return 0, errWouldBlock
	}
	if s.carrier.records.recent >= readTurn {
		s.drained = true
		return 0, cmp.Or[error](s.raw.announceAgain(), errWouldBlock)
	}
	count, err := s.raw.Read(p)
	// After a hang-up, only another read finds the end of the input.
	s.drained = count == 0 || count < len(p) && !s.hungUp
	if count == 0 && err == nil {
		return 0, errWouldBlock
	}
	return count, err
}

// Write counts plaintext as written only when the descriptor has taken all its ciphertext. So
// the caller's own backlog stands for ours, in its limits and in when it closes or detaches.
func (s *tlsSocket) Write(p []byte) (total int, err error) {
	err = s.flush()
	for err == nil && len(s.unsent) == 0 {
		sent := min(s.sealed, len(p)-total)
		total, s.sealed = total+sent, s.sealed-sent
		if total == len(p) {
			break
		}
		if total >= writeTurn {
			s.handler.Ready(false, false)
			break
		}
		s.sealed = min(len(p)-total, sealSize)
		err = s.seal(p[total : total+s.sealed])
	}
	return total, err
}

// seal encrypts plaintext and sends it. Only a connection whose socket is full holds a buffer afterwards.
func (s *tlsSocket) seal(plaintext []byte) error {
	poller := s.raw.poller
	poller.ciphertext = poller.ciphertext[:0]
	s.sealing = true
	_, err := s.conn.Write(plaintext)
	s.sealing = false
	if err != nil {
		return err
	}
	count, err := s.raw.Write(poller.ciphertext)
	if count < len(poller.ciphertext) {
		s.unsent = bytes.Clone(poller.ciphertext[count:])
	}
	return err
}

// writeCiphertext never comes up short, since a tls.Conn cannot resume a write.
func (s *tlsSocket) writeCiphertext(p []byte) (int, error) {
	switch {
	case s.sealing:
		s.raw.poller.ciphertext = append(s.raw.poller.ciphertext, p...)
	case len(s.unsent) > maxUnsent:
		return 0, errNotReading
	default:
		s.unsent = append(s.unsent, p...)
	}
	return len(p), nil
}

func (s *tlsSocket) flush() error {
	if len(s.unsent) == 0 {
		return nil
	}
	count, err := s.raw.Write(s.unsent)
	s.unsent = s.unsent[count:]
	if len(s.unsent) == 0 {
		s.unsent = nil
	}
	return err
}

// flushMessages sends what TLS itself has to say, such as an alert, unless a Write is due that will.
func (s *tlsSocket) flushMessages() {
	if s.sealed == 0 {
		_ = s.flush() // the next read or write fails too
	}
}

func (s *tlsSocket) CloseWrite() {
	_ = s.conn.CloseWrite()
	_ = s.flush()
}

// Close says close_notify if the socket has room for it.
func (s *tlsSocket) Close() {
	s.CloseWrite()
	s.raw.Close()
}

// Detach gives the tls.Conn itself, which keeps the input that it has read ahead.
func (s *tlsSocket) Detach() func() (net.Conn, []byte, error) {
	finish := s.raw.Detach()
	return func() (net.Conn, []byte, error) {
		socket, _, err := finish()
		if err != nil {
			return nil, nil, err
		}
		s.carrier.Conn, s.carrier.onLoop = socket, nil
		if len(s.unsent) > 0 {
			_ = socket.SetWriteDeadline(time.Now().Add(lingerTime))
			_, err = socket.Write(s.unsent)
			err = errors.Join(err, socket.SetWriteDeadline(time.Time{}))
		}
		if err != nil {
			return nil, nil, errors.Join(err, socket.Close())
		}
		return s.conn, nil, nil
	}
}
