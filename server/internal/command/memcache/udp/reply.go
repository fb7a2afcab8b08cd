package udp

import (
	"errors"
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
)

const (
	// usualReply is the buffer that a worker keeps.
	usualReply = 32 << 10
	// maxReply is some 1,500 datagrams, and has room for the largest item of a stock memcached.
	maxReply = 2 << 20
)

var (
	errTooLarge = errors.New("the reply is too large for UDP; use TCP")
	errNoMemory = errors.New("out of memory writing the reply")
)

// A largeBuffer is the one buffer of maxReply bytes that all workers take turns with. With one for
// each, a burst of reads would have the ledger evict much of a small cache.
type largeBuffer struct {
	turn sync.Mutex
	idle sync.Pool // so that the collector frees it once it is no longer used
}

// take waits for its turn, and returns nil if there is no memory.
func (l *largeBuffer) take(accounts *ledger.Ledger) *[maxReply]byte {
	l.turn.Lock()
	if !accounts.TryReserve(ledger.Scratch, maxReply) {
		l.turn.Unlock()
		return nil
	}
	if buffer, ok := l.idle.Get().(*[maxReply]byte); ok {
		return buffer
	}
	return new([maxReply]byte)
}

func (l *largeBuffer) giveBack(accounts *ledger.Ledger, buffer *[maxReply]byte) {
	l.idle.Put(buffer)
	accounts.Release(ledger.Scratch, maxReply)
	l.turn.Unlock()
}

// A replyBuffer holds a whole reply, because its first datagram must say how many there are.
type replyBuffer struct {
	gateway *Gateway
	usual   [usualReply]byte
	large   *[maxReply]byte // nil until the reply outgrows usual
	size    int
}

func (b *replyBuffer) space() []byte {
	if b.large != nil {
		return b.large[:]
	}
	return b.usual[:]
}

// room returns the space after the reply so far, which is never empty.
func (b *replyBuffer) room() ([]byte, error) {
	switch {
	case b.size == maxReply:
		return nil, errTooLarge
	case b.size == usualReply && b.large == nil:
		b.large = b.gateway.large.take(b.gateway.Ledger)
		if b.large == nil {
			return nil, errNoMemory
		}
		copy(b.large[:], b.usual[:])
	}
	return b.space()[b.size:], nil
}

// extend takes in so many bytes of the room, and returns the reply so far.
func (b *replyBuffer) extend(count int) []byte {
	b.size += count
	return b.space()[:b.size]
}

func (b *replyBuffer) reset() {
	if b.large != nil {
		b.gateway.large.giveBack(b.gateway.Ledger, b.large)
	}
	b.large, b.size = nil, 0
}
