package memcache

import (
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// UDPListener is the name that the engine knows the workers of package udp by.
const UDPListener = "memcached-udp"

const (
	// endName is the end mark as a command's argument. It has a space, which no word of a text request can.
	endName      = "datagram end"
	errTruncated = "CLIENT_ERROR the datagram ends within a request"
	// refusalOverUDP is for whatever lasts beyond one datagram, or must not be done for a forged sender.
	refusalOverUDP = "NOPERM this command needs a TCP connection"
)

// datagramFramer frames what a worker of package udp sends: the requests of one datagram, and the end mark.
// The next datagram comes only once the mark has been sent back, so the mark is always last in the input.
type datagramFramer struct{ framer }

// NewDatagramProtocol returns the framer for one worker.
func (s *Service) NewDatagramProtocol(session *exec.Session) exec.Protocol {
	return &datagramFramer{framer{Service: s, session: session}}
}

// EndMark follows each datagram, and its replies.
func (s *Service) EndMark() []byte { return s.endMark }

// NeedsCredentials reports whether new clients must log in, which no datagram can.
func (s *Service) NeedsCredentials() bool {
	return s.access.HasPassword() && s.server.Config.Current().MemcachedAuth
}

// Need is 0, as no request goes on in the next datagram.
func (f *datagramFramer) Need() int { return 0 }

func (f *datagramFramer) Next(in []byte, args [][]byte) (*exec.Command, [][]byte, int) {
	requests, whole := bytes.CutSuffix(in, f.endMark)
	switch {
	case !whole:
		return nil, args, 0
	case len(requests) == 0:
		return f.datagramEnd, append(args, []byte(endName)), len(in)
	case f.NeedsCredentials(): // asked each time, because the session is older than the sender
		return f.refuseRest(requests, args, errNotLoggedIn, statusAuthError)
	}
	command, all, size := f.framer.Next(requests, args)
	if size == 0 {
		return f.refuseRest(requests, args, errTruncated, statusInvalid)
	}
	return command, all, size
}

// Refuse sends the end mark back in whatever state the server is, since the worker waits for it.
func (f *datagramFramer) Refuse(w *resp.Writer, args [][]byte, refusal string) {
	if len(args) == 1 && string(args[0]) == endName {
		w.Raw(f.endMark)
		return
	}
	f.framer.Refuse(w, args, refusal)
}

// refuseRest answers all that is left of a datagram with one error.
func (f *datagramFramer) refuseRest(requests []byte, args [][]byte, text string, fault status) (*exec.Command, [][]byte, int) {
	if requests[0] == requestMagic && len(requests) >= headerSize {
		return f.failBinary(args, requests, fault, len(requests))
	}
	return f.fail(args, text, len(requests))
}
