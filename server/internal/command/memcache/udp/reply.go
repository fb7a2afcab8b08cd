package udp

import (
	"errors"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
)

const (
	// usualReply is the buffer that a worker keeps. A larger one is reserved, and lasts for one reply.
	usualReply = 32 << 10
	// maxReply is some 1,500 datagrams, and has room for the largest item of a stock memcached.
	maxReply = 2 << 20
)

var (
	errTooLarge = errors.New("the reply is too large for UDP; use TCP")
	errNoMemory = errors.New("out of memory writing the reply")
)

// A replyBuffer holds a whole reply, because its first datagram must say how many there are.
type replyBuffer struct {
	ledger   *ledger.Ledger
	usual    []byte
	bytes    []byte
	reserved int64
}

func newReplyBuffer(accounts *ledger.Ledger) *replyBuffer {
	usual := make([]byte, 0, usualReply)
	return &replyBuffer{ledger: accounts, usual: usual, bytes: usual}
}

// room returns the space after the reply so far, which is never empty.
func (b *replyBuffer) room() ([]byte, error) {
	if len(b.bytes) == maxReply {
		return nil, errTooLarge
	}
	if len(b.bytes) == cap(b.bytes) {
		size := min(4*cap(b.bytes), maxReply)
		if !b.ledger.TryReserve(ledger.Scratch, int64(size)) {
			return nil, errNoMemory
		}
		larger := append(make([]byte, 0, size), b.bytes...)
		b.reset()
		b.bytes, b.reserved = larger, int64(size)
	}
	return b.bytes[len(b.bytes):cap(b.bytes)], nil
}

// extend takes in so many bytes of the room, and returns the reply so far.
func (b *replyBuffer) extend(count int) []byte {
	b.bytes = b.bytes[:len(b.bytes)+count]
	return b.bytes
}

func (b *replyBuffer) reset() {
	if b.reserved > 0 {
		b.ledger.Release(ledger.Scratch, b.reserved)
	}
	b.bytes, b.reserved = b.usual, 0
}
