package keyspace

import (
	"math/rand/v2"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

const (
	poolSize = 16
	// sampleRounds bounds the search when every key sampled is in use by a queued command.
	sampleRounds = 16
)

// Sampling tunes Redis's policies.
type Sampling struct {
	Samples      int // keys looked at for each eviction
	LogFactor    int // how slowly a frequency grows
	DecayMinutes int // of disuse that take one off a frequency; 0 means never
}

// sampler keeps the best candidates of earlier samples, which brings sampling close to the exact policy.
type sampler struct {
	sampling Sampling
	pool     []candidate // the worthiest first
	random   rand.PCG
}

// A candidate may have been changed, moved or deleted since it was sampled.
type candidate struct {
	db    int
	hash  uint64
	ref   arena.Ref
	worth int64
}

func (s *Shard) sampledVictim(near uint64) (*DB, arena.Ref) {
	keys := s.countEvictable()
	for round := 0; round < sampleRounds && keys > 0; round++ {
		for range s.sampling.Samples {
			// The key just written goes only when nothing else turns up.
			if c := s.sample(keys); c.hash != near || round == sampleRounds-1 {
				s.offer(c)
			}
			if s.policy.random() {
				break
			}
		}
		for len(s.pool) > 0 {
			c := s.pool[len(s.pool)-1]
			s.pool = s.pool[:len(s.pool)-1]
			if d := s.DB(c.db); d.take(c) {
				return d, c.ref
			}
		}
	}
	return nil, 0
}

// sample picks evenly among the evictable keys of all databases.
func (s *Shard) sample(keys int64) candidate {
	pick := int(s.random.Uint64() % uint64(keys))
	var d *DB
	for _, d = range s.open {
		pick -= d.evictable()
		if pick < 0 {
			break
		}
	}
	ref := d.table.Random(s.random.Uint64(), s.policy.volatile())
	return candidate{d.index, (*tableOwner)(d).Hash(ref), ref, d.worth(ref)}
}

func (s *Shard) offer(c candidate) {
	if slices.ContainsFunc(s.pool, func(other candidate) bool { return other.ref == c.ref }) {
		return
	}
	at := 0
	for at < len(s.pool) && s.pool[at].worth > c.worth {
		at++
	}
	s.pool = slices.Insert(s.pool, at, c)
	if len(s.pool) > poolSize {
		s.pool = slices.Delete(s.pool, 0, 1)
	}
}

// worth orders keys for eviction, the lowest first.
func (d *DB) worth(ref arena.Ref) int64 {
	s, entry := d.shard, object.At(d.arena, ref)
	switch {
	case d.expired(ref):
		return -1
	case s.policy == VolatileTTL:
		return entry.ExpireAt()
	case s.policy.CountsUses():
		return int64(s.Frequency(entry))
	default:
		return s.Now/tickMillis - s.Idle(entry)/tickMillis
	}
}

// take removes a candidate from the table if it is still there and has not gained in worth.
func (d *DB) take(c candidate) bool {
	slot, ok := d.table.Holds(c.hash, c.ref)
	if !ok || d.worth(c.ref) > c.worth || !(*tableOwner)(d).Evictable(c.ref) ||
		d.shard.policy.volatile() && object.At(d.arena, c.ref).ExpireAt() == 0 {
		return false
	}
	d.table.Remove(slot)
	return true
}
