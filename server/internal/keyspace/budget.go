package keyspace

import "sync/atomic"

// chargeChunk is how far a shard's use may drift before it tells the budget,
// so that shards seldom write to the same cache line.
const chargeChunk = 32 << 10

// Budget is the one memory limit that all shards draw on. It is safe for concurrent use.
type Budget struct {
	limit   atomic.Int64
	policy  atomic.Uint32
	starved atomic.Uint64 // a bit for each shard that is over the limit with nothing to evict
	_       [64]byte
	used    atomic.Int64
}

// Configure sets the limit in bytes (0 for none) and what happens at it.
func (b *Budget) Configure(limit int64, policy Policy) {
	b.limit.Store(limit)
	b.policy.Store(uint32(policy))
	b.starved.Store(0)
}

// Used is the memory that the shards hold for keys, values and tables.
func (b *Budget) Used() int64 { return b.used.Load() }

// Policy is the eviction policy.
func (b *Budget) Policy() Policy { return Policy(b.policy.Load()) }

// Over reports whether the limit is exceeded.
func (b *Budget) Over() bool { return b.overWith(0) }

func (b *Budget) overWith(uncharged int64) bool {
	limit := b.limit.Load()
	return limit > 0 && b.used.Load()+uncharged > limit
}

// Refuses reports whether a command that adds data must be refused: the limit
// is exceeded, and none of the shards can evict.
func (b *Budget) Refuses(shards int) bool {
	return b.Over() && (b.Policy() == NoEviction || b.starved.Load() == 1<<shards-1)
}

func (b *Budget) setStarved(shard int, starved bool) {
	switch bit := uint64(1) << shard; {
	case starved == (b.starved.Load()&bit != 0):
	case starved:
		b.starved.Or(bit)
	default:
		b.starved.And(^bit)
	}
}

func (s *Shard) charge() {
	if used := s.Arena.Used(); used != s.charged {
		s.Budget.used.Add(used - s.charged)
		s.charged = used
	}
}

func (s *Shard) over() bool {
	uncharged := s.Arena.Used() - s.charged
	if uncharged > chargeChunk || uncharged < -chargeChunk {
		s.charge()
		uncharged = 0
	}
	return s.Budget.overWith(uncharged)
}
