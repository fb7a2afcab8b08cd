// Package safety decides when a reply may leave, if writes must reach a disk or a replica first.
//
// A point in the stream is safe once it is wherever the settings promise. A batch is vital if a client's command
// changed something in it. The guard turns the safe offset into a sequence number, up to which every vital
// batch is safe, and remembers which keys the later ones wrote. It touches no key, socket or loop.
package safety

import (
	"math"
	"sync"
	"sync/atomic"
)

// Everything is the safe offset of a server that promises nothing.
const Everything = math.MaxInt64

// Guard is safe for concurrent use.
type Guard struct {
	// StreamEnd returns the offset after the last effect that the journal has delivered.
	StreamEnd func() int64
	// Advanced is called when Safe has risen. It must not block.
	Advanced func()

	shards []Keys
	used   atomic.Bool
	safe   atomic.Uint64

	mu        sync.Mutex
	offset    int64
	committed uint64
	waiting   []vitalBatch // oldest first
}

type vitalBatch struct {
	seq uint64
	end int64
}

// New returns the guard of so many shards. It costs nothing until SetOffset is called.
func New(shards int) *Guard {
	g := &Guard{shards: make([]Keys, shards)}
	for i := range g.shards {
		g.shards[i].guard, g.shards[i].mostSlots = g, max(allSlots/shards, firstSlots)
	}
	return g
}

// Safe is the last batch that waits for nothing.
func (g *Guard) Safe() uint64 { return g.safe.Load() }

// Commit follows the journal's delivery of each batch.
func (g *Guard) Commit(seq uint64, vital bool) {
	if g.used.Load() {
		g.commit(seq, vital)
	}
}

func (g *Guard) commit(seq uint64, vital bool) {
	var end int64
	if vital {
		end = g.StreamEnd() // before the lock, which the stream's owner takes after its own
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.committed = seq
	if vital {
		g.waiting = append(g.waiting, vitalBatch{seq, end})
	}
	g.advance()
}

// SetOffset says how far the stream is safe. Lowering it takes back nothing that was safe.
func (g *Guard) SetOffset(offset int64) {
	g.used.Store(true)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.offset = offset
	g.advance()
}

func (g *Guard) advance() {
	for len(g.waiting) > 0 && g.waiting[0].end <= g.offset {
		g.waiting = g.waiting[1:]
	}
	safe := g.committed
	if len(g.waiting) > 0 {
		safe = g.waiting[0].seq - 1
	}
	if safe > g.safe.Load() {
		g.safe.Store(safe)
		g.Advanced()
	}
}

// Lacks reports whether a vital batch up to seq has been delivered and is not safe.
func (g *Guard) Lacks(seq uint64) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return len(g.waiting) > 0 && g.waiting[0].seq <= seq
}

// Settled reports whether every vital batch that has been delivered is safe.
func (g *Guard) Settled() bool { return !g.Lacks(math.MaxUint64) }

// Need is the last batch whose writes a client's output shows. It only rises.
type Need struct{ seq atomic.Uint64 }

// Seq returns that batch, or 0.
func (n *Need) Seq() uint64 { return n.seq.Load() }

// Raise may be called from any thread.
func (n *Need) Raise(seq uint64) {
	for old := n.seq.Load(); old < seq && !n.seq.CompareAndSwap(old, seq); {
		old = n.seq.Load()
	}
}
