package keyspace

import (
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/dash"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// DB is one shard's part of a database. A Ref that it returns is valid until
// that key is written, or the shard evicts or tidies.
type DB struct {
	shard *Shard
	arena *arena.Arena
	table *dash.Table
	index int
	place int // in Shard.open
	censusEntry
	hiddenCount

	snapshotIndex int                     // index when the running snapshot began
	unsaved       map[string]unsavedState // huge values that the table handed over and the snapshot has yet to save

	expirySweep
	timed       [timedIndexes]timedIndex
	unclocked   bool // some keys lack the clock that the policy needs
	clockCursor uint64
}

func newDB(s *Shard, index, place int) *DB {
	d := &DB{shard: s, arena: s.Arena, index: index, place: place}
	if index == 0 { // the one that nearly everybody fills
		d.table = dash.New(s.Arena, (*tableOwner)(d))
	} else {
		d.table = dash.NewSmall(s.Arena, (*tableOwner)(d))
	}
	d.table.SetPolicy(s.policy.table())
	return d
}

// Len is the number of keys, counting expired ones not yet removed, and not hidden ones.
func (d *DB) Len() int { return d.table.Len() - d.hidden }

// PrefetchBucket starts loading the place of one key.
func (d *DB) PrefetchBucket(hash uint64) { d.table.PrefetchBucket(hash) }

// find looks a key up, treating an expired one as the shard's ExpiryMode says. Kept whole, it is where the
// profile inlines the table's search.
//
//go:noinline
func (d *DB) find(hash uint64, key []byte) (dash.Slot, arena.Ref) {
	slot, ref, absent := d.table.Guess(hash)
	if absent {
		return slot, 0
	}
	if ref != 0 {
		entry := object.At(d.arena, ref)
		if entry.HasKey(key) && (entry.Fields()&object.Expiry == 0 || !entry.ExpiredAt(d.shard.Now)) {
			return slot, ref
		}
	}
	return d.findWithCare(hash, key)
}

func (d *DB) findWithCare(hash uint64, key []byte) (dash.Slot, arena.Ref) {
	slot, ref := d.table.Find(hash, key)
	if ref == 0 || !d.expired(ref) {
		return slot, ref
	}
	if d.shard.Expiry == DeleteExpired {
		d.table.Delete(slot)
		d.remove(hash, ref, Expired)
	}
	return slot, 0
}

// Peek returns a key's block, or 0, without counting that as a use.
func (d *DB) Peek(hash uint64, key []byte) arena.Ref {
	_, ref := d.find(hash, key)
	return ref
}

// Stored is Peek that takes no notice of expiry, and so frees nothing.
func (d *DB) Stored(hash uint64, key []byte) arena.Ref {
	_, ref := d.table.Find(hash, key)
	return ref
}

// SizeOf is the memory of a key and its value, or 0.
func (d *DB) SizeOf(hash uint64, key []byte) int64 {
	if ref := d.Stored(hash, key); ref != 0 {
		return d.shard.sizeOf(ref)
	}
	return 0
}

// Inspect is Peek that counts a hit or a miss.
func (d *DB) Inspect(hash uint64, key []byte) arena.Ref {
	ref := d.Peek(hash, key)
	if ref == 0 {
		d.shard.counters.misses++
	} else {
		d.shard.counters.hits++
	}
	return ref
}

// Read returns a key's block, or 0, and counts a hit or a miss.
func (d *DB) Read(hash uint64, key []byte) arena.Ref {
	slot, ref := d.find(hash, key)
	if ref == 0 {
		d.shard.counters.misses++
		if d.table.Remembers(hash) {
			d.shard.counters.ghostHits++
		}
		return 0
	}
	d.shard.counters.hits++
	if d.shard.policy == Dash { // the usual case, without the calls
		slot.Hit()
	} else if !d.shard.policy.ignoresReads() {
		d.use(slot, hash, ref)
	}
	return ref
}

// use tells the policy that a key was read or written. It ends the slot's validity.
func (d *DB) use(slot dash.Slot, hash uint64, ref arena.Ref) {
	if d.shard.policy.KeepsClocks() {
		d.shard.touch(object.At(d.arena, ref))
	} else {
		d.table.Hit(slot, hash)
	}
}

// Write returns a key's block, or 0, ready to be changed through an object.Value whose Home is d.
func (d *DB) Write(hash uint64, key []byte) arena.Ref {
	slot, ref := d.find(hash, key)
	if ref != 0 {
		d.table.BeforeWrite(slot)
		d.beforeChange(ref)
		d.use(slot, hash, ref)
	}
	return ref
}

// Changed implements object.Home.
func (d *DB) Changed(v *object.Value, old arena.Ref) {
	d.table.Set(d.table.Locate(v.Hash, old), v.Ref, v.ExpireAt() != 0)
	d.noteExpiry(v.ExpireAt())
}

// KeepExpiry, as an expiry time for Put, keeps the one that the key has.
const KeepExpiry = -1

// Put gives a key a new value of size undefined bytes, which the caller fills,
// and returns its block and the block that it replaced, now invalid, or 0.
func (d *DB) Put(hash uint64, key []byte, kind object.Type, size int, expireAt int64) (ref, old arena.Ref) {
	return d.PutWith(hash, key, kind, size, expireAt, 0)
}

// PutWith is Put with more optional fields, which the caller fills too.
func (d *DB) PutWith(hash uint64, key []byte, kind object.Type, size int, expireAt int64, fields object.Fields) (ref, old arena.Ref) {
	slot, old := d.find(hash, key)
	if expireAt == KeepExpiry {
		expireAt = 0
		if old != 0 {
			expireAt = object.At(d.arena, old).ExpireAt()
		}
	}
	fields |= d.shard.clockField()
	if expireAt != 0 {
		fields |= object.Expiry
	}
	var overwrite bool
	if old != 0 {
		d.table.BeforeWrite(slot)
		overwrite = (d.unsaved == nil || d.unsavedStateOf(old) == paid) && !d.arena.Pinned(old)
		if entry := object.At(d.arena, old); overwrite && kind == object.String && entry.IsString(size, fields) {
			if expireAt != 0 {
				entry.PutExpireAt(expireAt)
				d.noteExpiry(expireAt)
			}
			if d.shard.policy == Dash { // as in Read
				slot.Hit()
			} else {
				d.use(slot, hash, old)
			}
			return old, old
		}
	}
	blockSize, uses := object.BlockSize(len(key), size, fields), d.usesOf(old)
	ref = old
	if !overwrite || !d.reusable(old, blockSize) {
		ref = d.arena.Alloc(blockSize)
	}
	entry := object.At(d.arena, ref)
	entry.Init(kind, key, size, fields)
	if expireAt != 0 {
		entry.PutExpireAt(expireAt)
	}
	d.link(hash, slot, ref, old, uses)
	return ref, old
}

func (d *DB) reusable(ref arena.Ref, blockSize int) bool {
	entry := object.At(d.arena, ref)
	return entry.Type() == object.String && (entry.Size() == blockSize || d.arena.Size(ref) == arena.Round(blockSize))
}

// Install puts a block from NewValue into the table, and returns the block that it replaced, now invalid, or 0.
func (d *DB) Install(hash uint64, ref arena.Ref) (old arena.Ref) {
	slot, old := d.find(hash, object.At(d.arena, ref).Key())
	if old != 0 {
		d.table.BeforeWrite(slot)
	}
	d.link(hash, slot, ref, old, d.usesOf(old))
	if mayBeListed(object.At(d.arena, ref).Type()) {
		d.listTimed(hash, ref)
	}
	return old
}

// link puts ref in the place of old, whose count of uses it inherits.
func (d *DB) link(hash uint64, slot dash.Slot, ref, old arena.Ref, uses int) {
	entry := object.At(d.arena, ref)
	expireAt := entry.ExpireAt()
	d.noteExpiry(expireAt)
	d.shard.Budget.noteValue(entry.Type(), len(entry.Bytes()))
	d.shard.startClock(entry, uses)
	if d.shard.hidden != nil && old != ref {
		d.countHidden(ref, 1)
	}
	if old == 0 {
		d.table.Insert(hash, ref, expireAt != 0)
		return
	}
	d.table.Set(slot, ref, expireAt != 0)
	d.use(slot, hash, ref)
	if old != ref {
		d.release(old)
	}
}

// Delete removes a key and returns its block, now invalid, or 0 if it was absent.
func (d *DB) Delete(hash uint64, key []byte) arena.Ref {
	slot, ref := d.find(hash, key)
	if ref != 0 {
		d.table.Delete(slot)
		d.release(ref)
		if d.shard.Expiry == KeepExpired { // a primary's evictions arrive as deletes
			d.table.Follow()
		}
	}
	return ref
}

// Unlink takes a key out of the table and leaves its block, or 0, to the caller.
func (d *DB) Unlink(hash uint64, key []byte) arena.Ref {
	slot, ref := d.find(hash, key)
	if ref != 0 {
		d.table.Delete(slot)
		d.beforeChange(ref)
		d.leaving(ref)
		d.countHidden(ref, -1)
	}
	return ref
}

// remove reports and frees a block that has left the table.
func (d *DB) remove(hash uint64, ref arena.Ref, why Removal) {
	d.shard.counters.removed[why]++
	if d.shard.Removing != nil {
		d.shard.Removing(d.index, object.At(d.arena, ref), why)
	}
	d.shard.Host.Removed(d.index, hash, object.At(d.arena, ref).Key(), why)
	d.release(ref)
}

// Scan visits the live keys at a cursor, about ten, and returns the next cursor.
// Zero starts and ends a scan, and the low 16 bits of a cursor are always zero.
func (d *DB) Scan(cursor uint64, visit func(object.Entry)) (next uint64) {
	return d.table.Scan(cursor, func(ref arena.Ref) {
		if d.isHidden(ref) {
			return
		}
		if !d.expired(ref) {
			visit(object.At(d.arena, ref))
		} else if hash, ok := d.reapable(ref); ok {
			d.table.Delete(d.table.Locate(hash, ref))
			d.remove(hash, ref, Expired)
		}
	})
}

// Random returns the entry that a random number picks, which may have expired, or nil if there is none.
func (d *DB) Random(r uint64) object.Entry {
	ref := d.table.Random(r, false)
	if ref != 0 && d.isHidden(ref) {
		ref = d.nextVisible(r)
	}
	if ref != 0 {
		return object.At(d.arena, ref)
	}
	return nil
}

// tableOwner is a DB as its table sees it.
type tableOwner DB

func (o *tableOwner) Hash(ref arena.Ref) uint64 {
	return o.shard.Hasher.Hash(object.At(o.arena, ref).Key())
}

func (o *tableOwner) Matches(ref arena.Ref, key []byte) bool {
	return object.At(o.arena, ref).HasKey(key)
}

func (o *tableOwner) Resized() { o.shard.census.changed = append(o.shard.census.changed, (*DB)(o)) }

func (o *tableOwner) Reap(ref arena.Ref) bool { return (*DB)(o).reap(ref) }

func (o *tableOwner) Evictable(ref arena.Ref) bool {
	hash := o.Hash(ref)
	// With no more to borrow, a victim that would become a retained value is of no use.
	return o.shard.Host.Removable(hash) && !(*DB)(o).isHidden(ref) &&
		(!o.shard.overdraft.exhausted || !o.shard.hasRetained() || !(*DB)(o).HasUnsavedHuge(hash, object.At(o.arena, ref).Key()))
}

func (o *tableOwner) Size(ref arena.Ref) int64 { return o.shard.sizeOf(ref) }

func (o *tableOwner) Save(ref arena.Ref) { o.shard.snapshot.save((*DB)(o), ref) }
