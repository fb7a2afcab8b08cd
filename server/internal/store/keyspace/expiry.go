package keyspace

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

const (
	// A slice of active expiry looks at dueSteps buckets, or at idleSteps while no key can be due.
	dueSteps  = 256
	idleSteps = 16
	// The sweep goes on without a rest while more than one key in staleShare has expired.
	staleShare = 20
	// roomSteps is how many buckets are searched for an expired key before a live one is evicted. After a
	// search in vain as many evictions go without one, so that each costs a bucket on average.
	roomSteps = 64
)

// expirySweep goes round a database's expiring keys.
type expirySweep struct {
	expiryCursor uint64
	// No key is due before earliest, unless it moved past the cursor in the last round.
	earliest, earliestThisRound int64
	restFor                     int // evictions
	ttls                        ttlEstimate
}

// ttlEstimate follows the mean time to live, in milliseconds, of the keys that the sweep has lately seen.
type ttlEstimate struct {
	mean   float64
	weight int // the number of keys that mean stands for
	sum    float64
	count  int // of the keys in sum, which mean has yet to take in
}

// update lets the newest keys, as many as there are at most, outweigh the older ones.
func (e *ttlEstimate) update(keys int) {
	const remembered = 1024
	if e.count > 0 {
		e.weight = max(min(e.weight+e.count, keys, remembered), e.count)
		e.mean += (e.sum - e.mean*float64(e.count)) / float64(e.weight)
		e.sum, e.count = 0, 0
	}
}

func (e *expirySweep) noteExpiry(at int64) {
	if at != 0 {
		e.earliest, e.earliestThisRound = min(e.earliest, at), min(e.earliestThisRound, at)
	}
}

func (d *DB) expired(ref arena.Ref) bool {
	return object.At(d.arena, ref).ExpiredAt(d.shard.Now) && d.shard.Expiry != KeepExpired
}

// reapable reports whether an expired key that no command named may be removed now.
func (d *DB) reapable(ref arena.Ref) (hash uint64, ok bool) {
	if d.shard.Expiry != DeleteExpired || d.isHidden(ref) {
		return 0, false
	}
	hash = (*tableOwner)(d).Hash(ref)
	return hash, d.shard.Host.Removable(hash)
}

// reap frees an entry if it has expired. The caller then drops its slot.
func (d *DB) reap(ref arena.Ref) bool {
	if !d.expired(ref) {
		return false
	}
	hash, ok := d.reapable(ref)
	if !ok {
		return false
	}
	if d.table.Snapshotting() {
		d.table.BeforeWrite(d.table.Locate(hash, ref))
	}
	d.remove(hash, ref, Expired)
	return true
}

func (d *DB) mayHaveExpired() bool { return d.table.Expiring() > 0 && d.earliest < d.shard.Now }

// nextExpiring visits the next few databases that have expiring keys.
func (s *Shard) nextExpiring(visit func(*DB)) {
	s.census.expiring.turn(func(d *DB) bool {
		d.inExpiring = d.table.Expiring() > 0
		if d.inExpiring {
			visit(d)
		}
		return d.inExpiring
	})
}

func (s *Shard) expireSome() (more bool) {
	s.nextExpiring(func(d *DB) {
		steps := idleSteps
		if d.mayHaveExpired() {
			steps = dueSteps
		}
		seen, reaped := d.sweepExpiring(steps, math.MaxInt)
		d.ttls.update(d.table.Expiring())
		s.stats.dbs[d.index].meanTTL.Store(math.Float64bits(d.ttls.mean))
		more = more || reaped*staleShare > seen
	})
	return more
}

// reapForRoom looks briefly for expired keys, and reports whether it freed any.
func (s *Shard) reapForRoom() (freed bool) {
	if len(s.census.expiring.dbs) == 0 {
		return false
	}
	s.nextExpiring(func(d *DB) {
		switch {
		case freed || !d.mayHaveExpired():
		case d.restFor > 0:
			d.restFor--
		default:
			_, reaped := d.sweepExpiring(roomSteps, 1)
			freed = reaped > 0
			if !freed {
				d.restFor = roomSteps
			}
		}
	})
	return freed
}

// sweepExpiring stops after so many buckets, once it has reaped enough, or on seeing that nothing is due.
func (d *DB) sweepExpiring(steps, enough int) (seen, reaped int) {
	visit := func(ref arena.Ref) arena.Ref {
		seen++
		if d.reap(ref) {
			reaped++
			return 0
		}
		at := object.At(d.arena, ref).ExpireAt()
		d.noteExpiry(at)
		d.ttls.sum += float64(max(at-d.shard.Now, 0))
		d.ttls.count++
		return ref
	}
	for ; steps > 0 && reaped < enough; steps-- {
		d.expiryCursor = d.table.Sweep(d.expiryCursor, true, visit)
		if d.expiryCursor == 0 {
			d.earliest, d.earliestThisRound = d.earliestThisRound, math.MaxInt64
			if !d.mayHaveExpired() {
				break
			}
		}
	}
	return seen, reaped
}
