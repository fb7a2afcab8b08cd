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

	sessionFrame = 'S' // an carry.Session as JSON
	replyFrame   = 'R' // bytes for the client; an empty one confirms the adoption
	// leavingFrame holds the address of the next primary, if known. The holder closes its
	// side of the tunnel, and gets a session frame with every byte that was not run.
	leavingFrame = 'L'
)

func writeFrame(w io.Writer, kind byte, payload []byte) error {
	if len(payload) > math.MaxInt32 {
		return fmt.Errorf("a frame of %d bytes is too large", len(payload))
	}
	frame := net.Buffers{binary.BigEndian.AppendUint32([]byte{kind}, uint32(len(payload))), payload}
	_, err := frame.WriteTo(w)
	return err
}

// readFrame returns a frame's kind and its payload, which must be read to the end.
func readFrame(r io.Reader) (kind byte, payload *io.LimitedReader, err error) {
	var header [5]byte
	_, err = io.ReadFull(r, header[:])
	return header[0], &io.LimitedReader{R: r, N: int64(binary.BigEndian.Uint32(header[1:]))}, err
}

func writeSession(w io.Writer, session *carry.Session) error {
	payload, err := json.Marshal(session)
	if err != nil {
		return err
	}
	return writeFrame(w, sessionFrame, payload)
}

func readSession(r io.Reader) (*carry.Session, error) {
	kind, frame, err := readFrame(r)
	if err != nil {
		return nil, err
	}
	if kind != sessionFrame {
		return nil, fmt.Errorf("expected a session, got a frame of kind %q", kind)
	}
	payload, err := io.ReadAll(frame)
	if err != nil {
		return nil, err
	}
	session := new(carry.Session)
	return session, json.Unmarshal(payload, session)
}
