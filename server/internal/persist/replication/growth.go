package replication

import (
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
)

// growthSettles is how long the memory governor takes to count a larger heap.
const growthSettles = time.Second

// growth charges the ledger for what the backlog has lately grown by, which a burst of writes can do at once. A steady
// backlog counts as part of the heap.
type growth struct {
	charge *snapshot.Charge // nil while it is steady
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
	g.charge.Add(memory - g.most)
	g.most, g.at = memory, time.Now()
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
