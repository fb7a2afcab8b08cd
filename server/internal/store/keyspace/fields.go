package keyspace

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/dash"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// fieldWork is how many fields of hashes one slice of active expiry looks at in a database.
const fieldWork = 2048

// timedIndex lists a database's hashes that have field TTLs, so that expiring their fields costs nothing for other keys.
// Its entries are blocks of their own, each with a key and a time before which no field of that key expires.
type timedIndex struct {
	table *dash.Table // nil while there are none
	expirySweep
	listed bool // in the census
}

// timedOwner is a DB as the table of its timedIndex sees it.
type timedOwner struct{ *tableOwner }

func (o timedOwner) Resized() {}

func (s *Shard) timedKind() object.TimedKind { return s.Kinds[object.TimedHash].(object.TimedKind) }

// FieldsDue implements object.TimedHome.
func (d *DB) FieldsDue(v *object.Value, at int64) {
	key := v.Entry().Key()
	if at == 0 {
		d.unlistTimed(v.Hash, key)
		return
	}
	if d.timed.table == nil {
		d.timed.table = dash.NewSmall(d.arena, timedOwner{(*tableOwner)(d)})
		d.timed.table.SetPolicy(dash.None)
		d.timed.expirySweep = expirySweep{earliest: at, earliestThisRound: at}
		d.shard.census.timed.add(d, &d.timed.listed)
		d.shard.Budget.noteValue(object.TimedHash, 0)
	}
	d.timed.noteExpiry(at)
	if _, ref := d.timed.table.Find(v.Hash, key); ref != 0 {
		entry := object.At(d.arena, ref)
		entry.PutExpireAt(min(at, entry.ExpireAt()))
		return
	}
	ref := d.arena.Alloc(object.BlockSize(len(key), 0, object.Expiry))
	object.At(d.arena, ref).Init(object.String, key, 0, object.Expiry)
	object.At(d.arena, ref).PutExpireAt(at)
	d.timed.table.Insert(v.Hash, ref, false)
	d.table.MarkResized()
}

// FieldsExpired implements object.TimedHome.
func (d *DB) FieldsExpired(v *object.Value, fields [][]byte, last bool) {
	d.shard.counters.expiredFields += int64(len(fields))
	d.shard.Host.FieldsExpired(d.index, v.Hash, v.Entry().Key(), fields, last)
}

// listTimed is for a hash with field TTLs that has entered the table.
func (d *DB) listTimed(hash uint64, ref arena.Ref) {
	v := &object.Value{Arena: d.arena, Ref: ref, Hash: hash}
	d.FieldsDue(v, d.shard.timedKind().NextExpiry(v))
}

// leaving is for any block that leaves the table.
func (d *DB) leaving(ref arena.Ref) {
	if entry := object.At(d.arena, ref); entry.Type() == object.TimedHash {
		d.unlistTimed(d.shard.Hasher.Hash(entry.Key()), entry.Key())
	}
}

func (d *DB) unlistTimed(hash uint64, key []byte) {
	slot, ref := d.timed.table.Find(hash, key)
	d.timed.table.Delete(slot)
	d.arena.Free(ref)
	d.table.MarkResized()
	if d.timed.table.Len() == 0 {
		d.drainTimed()
	}
}

// drainTimed frees a slice of the index, and reports whether it is gone.
func (d *DB) drainTimed() (done bool) {
	if d.timed.table != nil && d.timed.table.Drain(freeSlice, d.arena.Free) {
		d.timed.table = nil
	}
	return d.timed.table == nil
}

func (d *DB) timedLen() int {
	if d.timed.table == nil {
		return 0
	}
	return d.timed.table.Len()
}

// KeyWithFieldTTL returns some hash of the shard that has a field with a TTL.
func (s *Shard) KeyWithFieldTTL() (key string, found bool) {
	for _, d := range s.open {
		if d.timed.table != nil {
			return string(object.At(s.Arena, d.timed.table.Random(0, false)).Key()), true
		}
	}
	return "", false
}

func (s *Shard) expireFields() (more bool) {
	s.census.timed.turn(func(d *DB) bool {
		more = d.sweepTimed() || more
		if d.timed.table != nil && d.timed.table.Sparse() {
			d.timed.table.Shrink()
		}
		d.timed.listed = d.timed.table != nil
		return d.timed.listed
	})
	return more
}

// sweepTimed goes on round the index, and stays at a bucket until the expired fields there are gone.
func (d *DB) sweepTimed() (more bool) {
	x, now := &d.timed, d.shard.Now
	var due []arena.Ref
	var seen, found, work int
	visit := func(ref arena.Ref) arena.Ref {
		seen++
		if entry := object.At(d.arena, ref); entry.ExpiredAt(now) {
			due = append(due, ref)
		} else {
			x.noteExpiry(entry.ExpireAt())
		}
		return ref
	}
	steps := idleSteps
	if x.earliest < now {
		steps = dueSteps
	}
	for ; steps > 0 && x.table != nil; steps-- {
		due = due[:0]
		next := x.table.Sweep(x.expiryCursor, false, visit)
		for _, listing := range due {
			before := work
			work += d.expireFieldsOf(listing, fieldWork-work)
			if work >= fieldWork {
				return true
			}
			found += min(work-before, 1)
		}
		x.expiryCursor = next
		if next == 0 {
			x.earliest, x.earliestThisRound = x.earliestThisRound, math.MaxInt64
			break
		}
	}
	return found*staleShare > seen
}

// expireFieldsOf does about so much work on the hash that an entry of the index names, and returns how much it did.
func (d *DB) expireFieldsOf(listing arena.Ref, budget int) (work int) {
	s, kind, entry := d.shard, d.shard.timedKind(), object.At(d.arena, listing)
	hash, ok := d.reapable(listing)
	slot, ref := d.table.Find(hash, entry.Key())
	if !ok || d.expired(ref) || s.Snapshotting() && (s.SnapshotFull() || d.HasUnsavedHuge(hash, entry.Key())) {
		d.timed.noteExpiry(entry.ExpireAt())
		return 0
	}
	d.table.BeforeWrite(slot)
	v := &object.Value{Arena: d.arena, Ref: ref, Home: d, Hash: hash}
	for work = 1; ; {
		done, empty := kind.Expire(v, s.Now)
		work += done
		if empty {
			d.table.Delete(d.table.Locate(hash, v.Ref))
			d.release(v.Ref)
			return work
		}
		if v.Type() != object.TimedHash { // and so no longer listed
			return work
		}
		if next := kind.NextExpiry(v); next >= s.Now || work >= budget {
			entry.PutExpireAt(next)
			d.timed.noteExpiry(next)
			return work
		}
	}
}
