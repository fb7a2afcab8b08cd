package forward

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/carry"
)

// A tunnel starts as an HTTP upgrade on the control port. The holder of the socket sends one
// session frame and then the client's bytes as they are; the primary sends only frames.
// A frame is a kind, a 32-bit big-endian length, and that many bytes.
const (
	// Path is where a server takes tunnels.
	Path = "/v1/tunnel"

	protocol      = "dfcache-tunnel"
	cacheHeader   = "Dfcache-Cache"
	clientHeader  = "Dfcache-Client"  // the client's address
	primaryHeader = "Dfcache-Primary" // in a refusal, where to try instead
	streamsHeader = "Dfcache-Streams" // either side knows inputFrame, and a session's Replayed

	sessionFrame = 'S' // a carry.Session as JSON
	replyFrame   = 'R' // bytes for the client; an empty one confirms the adoption
	// leavingFrame holds the address of the next primary, if known. The holder closes its
	// side of the tunnel, and gets a session frame with every byte that was not run.
	leavingFrame = 'L'
	inputFrame   = 'I' // ahead of that session frame, a part of its Rest

	headerBytes = 5
)

func appendHeader(dst []byte, kind byte, size int) []byte {
	return binary.BigEndian.AppendUint32(append(dst, kind), uint32(size))
}

// inputFrames makes each write a frame.
type inputFrames struct{ to io.Writer }

func (w inputFrames) Write(p []byte) (int, error) { return len(p), writeFrame(w.to, inputFrame, p) }

func writeFrame(w io.Writer, kind byte, payload []byte) error {
	if len(payload) > math.MaxInt32 {
		return fmt.Errorf("a frame of %d bytes is too large", len(payload))
	}
	frame := net.Buffers{appendHeader(nil, kind, len(payload)), payload}
	_, err := frame.WriteTo(w)
	return err
}

// frameReader takes frames apart as their bytes arrive.
type frameReader struct {
	header [headerBytes]byte
	filled int
	left   int // of the payload
}

func (r *frameReader) kind() byte { return r.header[0] }

// next returns the part of one frame's payload that starts data, which is not empty, and what follows that.
// known is false while the frame's header is incomplete.
func (r *frameReader) next(data []byte) (payload, rest []byte, known bool) {
	if r.filled == headerBytes && r.left == 0 {
		r.filled = 0
	}
	if r.filled < headerBytes {
		count := copy(r.header[r.filled:], data)
		if r.filled, data = r.filled+count, data[count:]; r.filled < headerBytes {
			return nil, nil, false
		}
		r.left = int(binary.BigEndian.Uint32(r.header[1:]))
	}
	count := min(r.left, len(data))
	r.left -= count
	return data[:count], data[count:], true
}

func writeSession(w io.Writer, session *carry.Session) error {
	payload, err := json.Marshal(session)
	if err != nil {
		return err
	}
	return writeFrame(w, sessionFrame, payload)
}

// readSession reads the holder's one frame, and nothing after it.
func readSession(r io.Reader) (*carry.Session, error) {
	var header [headerBytes]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return nil, err
	}
	if header[0] != sessionFrame {
		return nil, fmt.Errorf("expected a session, got a frame of kind %q", header[0])
	}
	payload, err := io.ReadAll(io.LimitReader(r, int64(binary.BigEndian.Uint32(header[1:]))))
	if err != nil {
		return nil, err
	}
	session := new(carry.Session)
	return session, json.Unmarshal(payload, session)
}
