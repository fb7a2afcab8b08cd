package keyspace

import (
	"github.com/dragonflycache/dragonflycache/server/internal/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/object"
)

const (
	// expirySweepSteps is the number of buckets that one slice of active expiry looks at.
	expirySweepSteps = 128
	// The sweep goes on without a rest while more than one key in staleShare has expired.
	staleShare = 20
)

func (d *DB) expired(ref arena.Ref) bool {
	at := object.At(d.arena, ref).ExpireAt()
	return at != 0 && at < d.shard.Now && d.shard.Expiry != KeepExpired
}

// reapable reports whether an expired key that no command named may be removed now.
func (d *DB) reapable(ref arena.Ref) (hash uint64, ok bool) {
	if d.shard.Expiry != DeleteExpired {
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
	if ok {
		d.remove(hash, ref, Expired)
	}
	return ok
}

func (s *Shard) expireSome() (more bool) {
	for _, d := range s.open {
		if d.table.Expiring() > 0 {
			more = d.expireSome() || more
		}
	}
	return more
}

func (d *DB) expireSome() (more bool) {
	var seen, reaped int
	visit := func(ref arena.Ref) arena.Ref {
		if seen++; d.reap(ref) {
			reaped++
			return 0
		}
		return ref
	}
	for range expirySweepSteps {
		if d.expiryCursor = d.table.Sweep(d.expiryCursor, true, visit); d.expiryCursor == 0 {
			break
		}
	}
	return reaped*staleShare > seen
}
