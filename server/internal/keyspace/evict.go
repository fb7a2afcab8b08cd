package keyspace

import "github.com/dragonflycache/dragonflycache/server/internal/dash"

// Policy is what happens when the memory limit is reached.
type Policy uint8

// The eviction policies.
const (
	NoEviction Policy = iota
	Dash
	DashClassic
)

// ParsePolicy returns the policy that a value of maxmemory-policy names.
func ParsePolicy(name string) Policy {
	switch name {
	case "noeviction":
		return NoEviction
	case "dash-classic":
		return DashClassic
	default:
		return Dash
	}
}

func (p Policy) table() dash.Policy {
	return [...]dash.Policy{NoEviction: dash.None, Dash: dash.Dash, DashClassic: dash.Classic}[p]
}

const (
	// writeCredit is what a write frees beyond its own growth while the server is over its limit.
	writeCredit = 4 << 10
	// backlogSlice is what one slice of background eviction frees.
	backlogSlice = 256 << 10
)

func (s *Shard) followPolicy() {
	if policy := s.Budget.Policy(); policy != s.policy {
		s.policy = policy
		for _, d := range s.open {
			d.table.SetPolicy(policy.table())
		}
	}
}

// AfterWrite runs between commands. It makes room for a write that found the
// shard holding usedBefore bytes; near is the hash of the key written. Unless
// mayRemove is set, it evicts nothing.
func (s *Shard) AfterWrite(db int, near uint64, usedBefore int64, mayRemove bool) {
	if s.over() && mayRemove {
		s.evictTo(usedBefore-writeCredit, s.DB(db), near)
	}
	s.compactIfUrgent()
}

func (s *Shard) evictBacklog() (more bool) {
	return s.over() && s.evictTo(s.Arena.Used()-backlogSlice, s.DB(0), s.nextNear()) && s.over()
}

// evictTo evicts until the server is within its limit or the shard is down to
// floor bytes, and reports whether it could.
func (s *Shard) evictTo(floor int64, written *DB, near uint64) bool {
	if s.followPolicy(); s.policy == NoEviction {
		return false
	}
	for s.Arena.Used() > floor && s.over() {
		if s.emptyTrash() {
			continue
		}
		if !s.evictOne(written, near) {
			s.Budget.setStarved(s.Index, s.isEmpty())
			return false
		}
		near = s.nextNear()
	}
	s.Budget.setStarved(s.Index, false)
	return true
}

func (s *Shard) evictOne(written *DB, near uint64) bool {
	if s.victimDB(written).evict(near) {
		return true
	}
	for _, d := range s.open {
		if d.evict(near) {
			return true
		}
	}
	return false
}

func (d *DB) evict(near uint64) bool {
	ref := d.table.Evict(near)
	if ref != 0 {
		d.remove((*tableOwner)(d).Hash(ref), ref, Evicted)
	}
	return ref != 0
}

// victimDB spreads evictions over the databases by their number of keys, so that an idle one shrinks too.
func (s *Shard) victimDB(written *DB) *DB {
	if len(s.open) == 1 {
		return written
	}
	total := 0
	for _, d := range s.open {
		total += d.Len()
	}
	pick := int(s.nextNear() >> 1 % uint64(max(total, 1)))
	for _, d := range s.open {
		if pick -= d.Len(); pick < 0 {
			return d
		}
	}
	return written
}

// nextNear steps evenly through hash space.
func (s *Shard) nextNear() uint64 {
	s.hand += 0x9E3779B97F4A7C15
	return s.hand
}

func (s *Shard) isEmpty() bool {
	for _, d := range s.open {
		if d.Len() > 0 {
			return false
		}
	}
	return true
}
