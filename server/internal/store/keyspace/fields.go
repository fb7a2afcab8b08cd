package keyspace

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/dash"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// fieldWork is how many fields of hashes one slice of active expiry looks at in a database.
const fieldWork = 2048

// timedIndex lists a database's values of one type that have something to expire, so that this costs nothing for other keys.
// Its entries are blocks of their own, each with a key and a time before which no field of that key expires.
type timedIndex struct {
	table *dash.Table // nil while there are none
	expirySweep
}

// A database has an index of the hashes that have field TTLs, and one of the streams that need Redis 8.8's format.
const (
	timedHashes = iota
	timedStreams
	timedIndexes
)

func (x *timedIndex) len() int {
	if x.table == nil {
		return 0
	}
	return x.table.Len()
}

func (d *DB) indexFor(kind object.Type) *timedIndex {
	if kind == object.Stream {
		return &d.timed[timedStreams]
	}
	return &d.timed[timedHashes]
}

func (d *DB) hasTimed() bool {
	return d.timed[timedHashes].table != nil || d.timed[timedStreams].table != nil
}

func mayBeListed(kind object.Type) bool { return kind == object.TimedHash || kind == object.Stream }

// timedOwner is a DB as the table of its timedIndex sees it.
type timedOwner struct{ *tableOwner }

func (o timedOwner) Resized() {}

// nextDue is the time with which a value is listed, or 0 if it is not.
func (s *Shard) nextDue(v *object.Value) int64 {
	if !mayBeListed(v.Type()) {
		return 0
	}
	return s.Kinds[v.Type()].(object.TimedKind).NextExpiry(v)
}

// FieldsDue implements object.TimedHome.
func (d *DB) FieldsDue(v *object.Value, at int64) {
	x, key := d.indexFor(v.Type()), v.Entry().Key()
	if at == 0 {
		d.unlistTimed(x, v.Hash, key)
		return
	}
	if x.table == nil {
		x.table = dash.NewSmall(d.arena, timedOwner{(*tableOwner)(d)})
		x.table.SetPolicy(dash.None)
		x.expirySweep = expirySweep{earliest: at, earliestThisRound: at}
		d.shard.census.timed.add(d, &d.inTimed)
		d.shard.Budget.noteListed(v.Type())
	}
	x.noteExpiry(at)
	if _, ref := x.table.Find(v.Hash, key); ref != 0 {
		entry := object.At(d.arena, ref)
		entry.PutExpireAt(min(at, entry.ExpireAt()))
		return
	}
	ref := d.arena.Alloc(object.BlockSize(len(key), 0, object.Expiry))
	object.At(d.arena, ref).Init(object.String, key, 0, object.Expiry)
	object.At(d.arena, ref).PutExpireAt(at)
	x.table.Insert(v.Hash, ref, false)
	d.table.MarkResized()
}

// FieldsExpired implements object.TimedHome.
func (d *DB) FieldsExpired(v *object.Value, fields [][]byte, last bool) {
	d.shard.counters.expiredFields += int64(len(fields))
	d.shard.Host.FieldsExpired(d.index, v.Hash, v.Entry().Key(), fields, last)
}

// listTimed is for a value that has entered the table.
func (d *DB) listTimed(hash uint64, ref arena.Ref) {
	v := &object.Value{Arena: d.arena, Ref: ref, Hash: hash}
	if at := d.shard.nextDue(v); at != 0 {
		d.FieldsDue(v, at)
	}
}

// leaving is for any block that leaves the table.
func (d *DB) leaving(ref arena.Ref) {
	if entry := object.At(d.arena, ref); mayBeListed(entry.Type()) {
		d.unlistTimed(d.indexFor(entry.Type()), d.shard.Hasher.Hash(entry.Key()), entry.Key())
	}
}

func (d *DB) unlistTimed(x *timedIndex, hash uint64, key []byte) {
	if x.table == nil {
		return
	}
	slot, ref := x.table.Find(hash, key)
	if ref == 0 {
		return
	}
	x.table.Delete(slot)
	d.arena.Free(ref)
	d.table.MarkResized()
	if x.table.Len() == 0 {
		x.drain(d.arena)
	}
}

// drain frees a slice of the index, and reports whether it is gone.
func (x *timedIndex) drain(a *arena.Arena) (done bool) {
	if x.table != nil && x.table.Drain(freeSlice, a.Free) {
		x.table = nil
	}
	return x.table == nil
}

func (d *DB) drainTimed() (done bool) {
	return d.timed[timedHashes].drain(d.arena) && d.timed[timedStreams].drain(d.arena)
}

// SomeListedKey returns a TimedHash of the shard, or a Stream that needs Redis 8.8's format.
func (s *Shard) SomeListedKey(kind object.Type) (key string, found bool) {
	for _, d := range s.open {
		if x := d.indexFor(kind); x.table != nil {
			return string(object.At(s.Arena, x.table.Random(0, false)).Key()), true
		}
	}
	return "", false
}

// expireFields needs mayRemove only for hashes. What a stream forgets is not journaled: each server sees to its own.
func (s *Shard) expireFields(mayRemove bool) (more bool) {
	s.census.timed.turn(func(d *DB) bool {
		for i := range d.timed {
			x := &d.timed[i]
			if mayRemove || i == timedStreams {
				more = d.sweepTimed(x) || more
			}
			if x.table != nil && x.table.Sparse() {
				x.table.Shrink()
			}
		}
		d.inTimed = d.hasTimed()
		return d.inTimed
	})
	return more
}

// sweepTimed goes on round an index, and stays at a bucket until the expired fields there are gone.
func (d *DB) sweepTimed(x *timedIndex) (more bool) {
	now := d.shard.Now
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
			work += d.expireFieldsOf(x, listing, fieldWork-work)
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

// expireFieldsOf does about so much work on the value that an entry of an index names, and returns how much it did.
func (d *DB) expireFieldsOf(x *timedIndex, listing arena.Ref, budget int) (work int) {
	s, entry := d.shard, object.At(d.arena, listing)
	hash, ok := s.Hasher.Hash(entry.Key()), x == &d.timed[timedStreams]
	if !ok {
		_, ok = d.reapable(listing)
	}
	slot, ref := d.table.Find(hash, entry.Key())
	if !ok || d.expired(ref) || s.Snapshotting() && (s.SnapshotFull() || d.HasUnsavedHuge(hash, entry.Key())) {
		x.noteExpiry(entry.ExpireAt())
		return 0
	}
	d.table.BeforeWrite(slot)
	v := &object.Value{Arena: d.arena, Ref: ref, Home: d, Hash: hash}
	kind := s.Kinds[v.Type()].(object.TimedKind)
	for work = 1; ; {
		done, empty := kind.Expire(v, s.Now)
		work += done
		if empty {
			d.table.Delete(d.table.Locate(hash, v.Ref))
			d.release(v.Ref)
			return work
		}
		next := s.nextDue(v)
		if next == 0 { // and so no longer listed
			return work
		}
		if next >= s.Now || work >= budget {
			entry.PutExpireAt(next)
			x.noteExpiry(next)
			return work
		}
	}
}
