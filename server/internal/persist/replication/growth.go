package replication

import (
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
)

// growthSettles is how long the memory governor takes to count a larger heap.
const growthSettles = time.Second

// growth charges the ledger for what the backlog has lately grown by, which a burst of writes can do at once. A steady
// backlog counts as part of the heap. As with the heap, the charge is at most half of maxmemory, or a small cache would
// be emptied for a backlog that the bound has room for.
type growth struct {
	charge *snapshot.Charge // nil while it is steady
	bytes  int64            // charged
	most   int64
	at     time.Time
}

// noteGrowth follows each extension of the backlog. n.mu is held.
func (n *Node) noteGrowth() {
	g, memory := &n.growth, n.backlog.Memory()
	if memory <= g.most || n.closed {
		return
	}
	if g.charge == nil {
		g.charge = n.Snapshots.Charge(0)
	}
	more := max(0, min(memory-g.most, n.Config.Current().MaxMemory/2-g.bytes))
	g.charge.Add(more)
	g.bytes, g.most, g.at = g.bytes+more, memory, time.Now()
}

// settleGrowth is called with n.mu held.
func (n *Node) settleGrowth() {
	g := &n.growth
	if time.Since(g.at) < growthSettles && !n.closed {
		return
	}
	if g.charge != nil {
		g.charge.Release()
	}
	*g = growth{most: n.backlog.Memory(), at: time.Now()}
}
