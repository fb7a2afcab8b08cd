// Package dash is the Dashtable: an extendible hash table of arena references that grows and shrinks
// one segment at a time, takes snapshots without a fork, and chooses victims for eviction.
//
// A directory maps the top bits of a hash to a segment of 56 home buckets and 4 stash buckets, each of
// 14 slots. A key sits in its home bucket, the next one, or the stash. The low 16 bits of a hash are
// left for choosing a shard. A table with few keys may have one smaller segment instead; see small.go.
//
// The package knows nothing of what a reference points to, and touches only the arena and its Owner.
// A Table is not safe for concurrent use.
package dash

import "github.com/dragonflycache/dragonflycache/server/internal/store/arena"

// Owner interprets the entries. Its methods must not add, move or remove any.
type Owner interface {
	// Hash returns the hash of the entry's key.
	Hash(ref arena.Ref) uint64
	// Matches reports whether the entry has this key.
	Matches(ref arena.Ref, key []byte) bool
	// Reap is asked of expiring entries before a split. True means that the entry had expired and
	// the owner has freed it, after BeforeWrite.
	Reap(ref arena.Ref) bool
	// Evictable reports whether the entry may be a victim now.
	Evictable(ref arena.Ref) bool
	// Size returns about how many bytes evicting the entry would free.
	Size(ref arena.Ref) int64
	// Save writes the entry to the running snapshot.
	Save(ref arena.Ref)
	// Resized is called when Len, Expiring or Bytes changes for the first time since Acknowledge.
	Resized()
}

// Table maps keys to references. An empty one holds no arena memory until the first Insert.
type Table struct {
	directory []*segment
	shift     uint8 // 63 less the directory's depth
	policy    Policy
	owner     Owner
	arena     *arena.Arena
	segments  []*segment

	count, expiring int
	buckets         int   // in all segments
	leastHomes      uint8 // of the first segment
	resized         bool  // the owner has been told

	version      uint16
	snapshotting bool
	snapshotNext int // a bucket, counted through all segments
	unsaved      int // entries

	shrinkNext int // a segment
	cache      cacheState
}

// New returns an empty table whose segments come from a.
func New(a *arena.Arena, owner Owner) *Table {
	return &Table{arena: a, owner: owner, shift: 63, leastHomes: homeBuckets}
}

// Acknowledge has the next change of size reported to Owner.Resized.
func (t *Table) Acknowledge() { t.resized = false }

// MarkResized reports a change of size to the owner, unless one is still to be acknowledged.
func (t *Table) MarkResized() {
	if !t.resized {
		t.resized = true
		t.owner.Resized()
	}
}

// Len returns the number of entries.
func (t *Table) Len() int { return t.count }

// Expiring returns the number of entries marked as expiring.
func (t *Table) Expiring() int { return t.expiring }

func (t *Table) directoryIndex(hash uint64) uint64 { return hash >> 1 >> (t.shift & 63) }

// segmentOf returns nil when the table has no segment.
func (t *Table) segmentOf(hash uint64) *segment {
	if i := t.directoryIndex(hash); i < uint64(len(t.directory)) {
		return t.directory[i]
	}
	return nil
}

// Find returns the entry with this key, or a zero reference.
func (t *Table) Find(hash uint64, key []byte) (Slot, arena.Ref) {
	s := t.segmentOf(hash)
	if s == nil {
		return Slot{}, 0
	}
	home, fingerprint := s.home(hash), fingerprintOf(hash)
	b := &s.buckets[home]
	for m := b.match(fingerprint); m != 0; m = m.rest() {
		if ref := b.ref(m.first()); t.owner.Matches(ref, key) {
			return Slot{s, home, m.first()}, ref
		}
	}
	return s.findAway(home, fingerprint, func(ref arena.Ref) bool { return t.owner.Matches(ref, key) })
}

// Guess returns the first entry near a key's home that has its fingerprint, which is nearly always the key
// if that is present. When it is another's, or there is none and absent is false, only Find can tell.
func (t *Table) Guess(hash uint64) (slot Slot, ref arena.Ref, absent bool) {
	s := t.segmentOf(hash)
	if s == nil {
		return Slot{}, 0, true
	}
	home, fingerprint := s.home(hash), fingerprintOf(hash)
	b := &s.buckets[home]
	if m := b.matchFirst(fingerprint); m != 0 {
		return Slot{s, home, m.first()}, b.ref(m.first()), false
	}
	at := s.after(home)
	next := &s.buckets[at]
	if m := next.match(fingerprint) & next.guests; m != 0 {
		return Slot{s, at, m.first()}, next.ref(m.first()), false
	}
	return Slot{}, 0, b.stashed == 0
}

// Locate returns the slot of an entry that is in the table, without reading its block.
func (t *Table) Locate(hash uint64, ref arena.Ref) Slot {
	s := t.segmentOf(hash)
	home, fingerprint := s.home(hash), fingerprintOf(hash)
	b := &s.buckets[home]
	for m := b.match(fingerprint); m != 0; m = m.rest() {
		if b.ref(m.first()) == ref {
			return Slot{s, home, m.first()}
		}
	}
	slot, _ := s.findAway(home, fingerprint, func(other arena.Ref) bool { return other == ref })
	return slot
}

// Holds is Locate for a reference that may have left the table.
func (t *Table) Holds(hash uint64, ref arena.Ref) (Slot, bool) {
	if t.directory == nil {
		return Slot{}, false
	}
	slot := t.Locate(hash, ref)
	return slot, slot.segment != nil
}

// findAway searches everywhere a key can be but its home bucket.
func (s *segment) findAway(home int, fingerprint uint8, wanted func(arena.Ref) bool) (Slot, arena.Ref) {
	next := &s.buckets[s.after(home)]
	for m := next.match(fingerprint) & next.guests; m != 0; m = m.rest() {
		if ref := next.ref(m.first()); wanted(ref) {
			return Slot{s, s.after(home), m.first()}, ref
		}
	}
	if s.buckets[home].stashed == 0 {
		return Slot{}, 0
	}
	for ; s != nil; s = s.overflow {
		for i := int(s.homes); i < len(s.buckets); i++ {
			b := &s.buckets[i]
			for m := b.match(fingerprint); m != 0; m = m.rest() {
				if ref := b.ref(m.first()); int(b.notes[m.first()]) == home && wanted(ref) {
					return Slot{s, i, m.first()}, ref
				}
			}
		}
	}
	return Slot{}, 0
}

// Set replaces the reference in a slot. During a snapshot, BeforeWrite must have been called while
// the old block was still intact.
func (t *Table) Set(slot Slot, ref arena.Ref, expiring bool) {
	t.BeforeWrite(slot)
	b := slot.holder()
	b.setRef(slot.index, ref)
	if b.expiring.has(slot.index) == expiring {
		return
	}
	b.expiring.set(slot.index, expiring)
	change := -1
	if expiring {
		change = 1
	}
	t.MarkResized()
	t.expiring += change
	slot.segment.expiring += int32(change)
}

// Insert adds an entry whose key is absent. It never evicts.
func (t *Table) Insert(hash uint64, ref arena.Ref, expiring bool) {
	if t.directory == nil {
		t.directory = []*segment{t.newSegment(0, 0, t.leastHomes)}
	}
	e := entry{ref: ref, fingerprint: fingerprintOf(hash), expiring: expiring}
	switch {
	case t.policy == Classic && t.cache.full:
		t.enterProbation(hash, e)
		return
	case t.policy == Dash:
		if t.cache.full {
			e.rank = t.admit(hash)
		}
		if !e.rank.protected() {
			t.noteNew()
		}
	}
	t.insert(hash, e)
}

// Delete removes an entry. No other entry moves. During a snapshot its block must still be intact,
// unless BeforeWrite was called.
func (t *Table) Delete(slot Slot) { t.drop(slot) }

// drop is take for an entry that will not come back.
func (t *Table) drop(slot Slot) arena.Ref {
	t.BeforeWrite(slot)
	return t.take(slot).ref
}

// put fills a free slot. Every entry arrives through put and leaves through take.
func (t *Table) put(slot Slot, home int, e entry) {
	if t.snapshotting {
		t.swapUnsaved(slot, e.unsaved)
	}
	s, b := slot.segment, slot.holder()
	b.put(slot.index, e, !slot.inStash() && slot.bucket != home)
	if slot.inStash() {
		b.notes[slot.index] = uint16(home)
		if !s.isOverflow() {
			s.buckets[home].stashed++
		}
	}
	t.account(s, e, 1)
	t.MarkResized()
}

func (t *Table) take(slot Slot) entry {
	s, b := slot.segment, slot.holder()
	e := b.entry(slot.index)
	e.unsaved = t.snapshotting && t.swapUnsaved(slot, false)
	b.clear(slot.index)
	if slot.inStash() && !s.isOverflow() {
		s.buckets[b.notes[slot.index]].stashed--
	}
	t.account(s, e, -1)
	t.MarkResized()
	return e
}

func (t *Table) move(from, to Slot) {
	home := from.home()
	t.put(to, home, t.take(from))
}

func (t *Table) account(s *segment, e entry, change int) {
	t.count += change
	s.count += int32(change)
	if e.expiring {
		t.expiring += change
		s.expiring += int32(change)
	}
	if e.rank.protected() {
		t.cache.protected += change
	}
}
