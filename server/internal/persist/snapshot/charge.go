package snapshot

import "github.com/dragonflycache/dragonflycache/server/internal/base/ledger"

// A Charge is the ledger's account of the buffers of one save, sync or load. Those cannot wait for room, so the data
// gives way to them. It belongs to one goroutine at a time.
type Charge struct {
	ledger *ledger.Ledger
	bytes  int64
}

// Charge opens an account with so many bytes. It does not block.
func (s *Service) Charge(bytes int64) *Charge {
	c := &Charge{ledger: s.ledger}
	c.Add(bytes)
	return c
}

// Add charges more.
func (c *Charge) Add(bytes int64) {
	c.bytes += bytes
	c.ledger.Charge(ledger.Snapshots, bytes)
}

// Release gives all of it back.
func (c *Charge) Release() {
	c.ledger.Release(ledger.Snapshots, c.bytes)
	c.bytes = 0
}
