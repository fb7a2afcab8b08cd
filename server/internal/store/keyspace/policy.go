package keyspace

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/store/dash"
)

// Policy is what happens when the memory limit is reached.
type Policy uint8

// The eviction policies.
const (
	NoEviction Policy = iota
	Dash
	DashClassic
	AllKeysLRU
	AllKeysLFU
	AllKeysRandom
	AllKeysLRM
	VolatileLRM
	VolatileLRU
	VolatileLFU
	VolatileRandom
	VolatileTTL
)

// ParsePolicy returns the policy that a valid value of maxmemory-policy names.
func ParsePolicy(name string) Policy {
	return Policy(max(0, slices.Index([]string{
		NoEviction: "noeviction", Dash: "dash", DashClassic: "dash-classic",
		AllKeysLRU: "allkeys-lru", AllKeysLFU: "allkeys-lfu", AllKeysRandom: "allkeys-random",
		AllKeysLRM: "allkeys-lrm", VolatileLRM: "volatile-lrm",
		VolatileLRU: "volatile-lru", VolatileLFU: "volatile-lfu", VolatileRandom: "volatile-random", VolatileTTL: "volatile-ttl",
	}, name)))
}

// CountsUses reports whether keys carry a frequency.
func (p Policy) CountsUses() bool { return p == AllKeysLFU || p == VolatileLFU }

// KeepsClocks reports whether keys carry a time of last use or a frequency. The Dash policies need neither.
func (p Policy) KeepsClocks() bool { return p != Dash && p != DashClassic }

// ignoresReads reports whether only a write counts as a use.
func (p Policy) ignoresReads() bool { return p == AllKeysLRM || p == VolatileLRM }

func (p Policy) volatile() bool { return p >= VolatileLRM }
func (p Policy) random() bool   { return p == AllKeysRandom || p == VolatileRandom }

func (p Policy) table() dash.Policy {
	switch p {
	case Dash:
		return dash.Dash
	case DashClassic:
		return dash.Classic
	default:
		return dash.None
	}
}

// followPolicy takes up a change of policy.
func (s *Shard) followPolicy() {
	if sampling := s.Budget.sampling.Load(); sampling != nil {
		s.sampling = *sampling
	}
	policy := s.Budget.Policy()
	if policy == s.policy {
		return
	}
	for _, d := range s.open {
		d.clockCursor = 0
		d.table.SetPolicy(policy.table())
		d.unclocked = policy.KeepsClocks() && (d.unclocked || !s.policy.KeepsClocks())
	}
	s.policy, s.pool, s.policySince, s.clocked = policy, s.pool[:0], s.Now, 0
	s.charge()
}

func (d *DB) evictable() int {
	if d.shard.policy.volatile() {
		return d.table.Expiring()
	}
	return d.table.Len()
}
