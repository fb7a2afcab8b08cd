package dash

import "slices"

const (
	maxDepth = 48 - positionBits

	// A segment that has no room for a key while it holds fewer entries than splitAbove is crowded by
	// colliding hashes, which a split would not part.
	splitAbove = segmentSlots / 3

	// Two sibling segments merge when together they hold fewer entries than mergeBelow. That keeps a shrinking
	// table a third full, and is far enough below a full segment that merges and splits do not alternate.
	mergeBelow = segmentSlots * 2 / 3

	// reapEnough is how many expired entries make it worth putting off a split.
	reapEnough = segmentSlots / 32
)

// insert places an entry, making room first by dropping expired entries and then by splitting.
func (t *Table) insert(hash uint64, e entry) {
	s := t.segmentOf(hash)
	if t.place(s, s.home(hash), e) {
		return
	}
	if s.isSmall() {
		t.reap(s)
	} else if s.count >= splitAbove && t.reap(s) < reapEnough && s.depth < maxDepth {
		t.split(s)
	}
	t.placeOrOverflow(hash, e)
}

func (t *Table) placeOrOverflow(hash uint64, e entry) {
	s := t.segmentOf(hash)
	home := s.home(hash)
	if t.place(s, home, e) {
		return
	}
	if s.isSmall() {
		t.resize(s, largerSize(s.homes))
		t.placeOrOverflow(hash, e)
		return
	}
	s.buckets[home].stashed |= overflowed
	for {
		if s.overflow == nil {
			s.overflow = t.newSegment(s.prefix, s.depth, 0)
		}
		s = s.overflow
		if t.stash(s, home, e) {
			return
		}
	}
}

// place prefers the home bucket, where Find looks first.
func (t *Table) place(s *segment, home int, e entry) bool {
	return t.placeIn(s, home, home, e) || t.placeIn(s, s.after(home), home, e) ||
		t.displace(s, home, e) || t.stash(s, home, e)
}

func (t *Table) placeIn(s *segment, bucket, home int, e entry) bool {
	free := s.buckets[bucket].free()
	if free != 0 {
		t.put(Slot{s, bucket, free.first()}, home, e)
	}
	return free != 0
}

// displace makes room in one of a key's two full buckets by moving an entry to its own other bucket.
func (t *Table) displace(s *segment, home int, e entry) bool {
	next := s.after(home)
	return t.shiftOne(s, home, s.before(home), s.buckets[home].guests) && t.placeIn(s, home, home, e) ||
		t.shiftOne(s, next, s.after(next), allSlots&^s.buckets[next].guests) && t.placeIn(s, next, home, e)
}

func (t *Table) shiftOne(s *segment, from, to int, movable slotMask) bool {
	if movable == 0 {
		return false
	}
	free := s.buckets[to].free()
	if free != 0 {
		t.move(Slot{s, from, movable.last()}, Slot{s, to, free.first()})
	}
	return free != 0
}

func (t *Table) stash(s *segment, home int, e entry) bool {
	for i := int(s.homes); i < len(s.buckets); i++ {
		if t.placeIn(s, i, home, e) {
			return true
		}
	}
	return false
}

// reap drops a segment's expired entries and returns their number.
func (t *Table) reap(s *segment) (reaped int) {
	if s.expiring == 0 {
		return 0
	}
	t.prefetchEntries(s, true)
	for i := range s.buckets {
		b := &s.buckets[i]
		for m := b.expiring; m != 0; m = m.rest() {
			if t.owner.Reap(b.ref(m.first())) {
				t.take(Slot{s, i, m.first()})
				reaped++
			}
		}
	}
	if reaped >= reapEnough {
		t.unstash(s)
	}
	return reaped
}

// unstash moves stashed entries back to home buckets that have room again.
func (t *Table) unstash(s *segment) {
	for i := int(s.homes); i < len(s.buckets); i++ {
		for m := s.buckets[i].used(); m != 0; m = m.rest() {
			slot := Slot{s, i, m.first()}
			home := slot.home()
			t.place(s, home, t.take(slot)) // at worst into the slot that it just left
		}
	}
}

func (t *Table) prefetchEntries(s *segment, expiringOnly bool) {
	for i := range s.buckets {
		b := &s.buckets[i]
		for m := b.candidates(expiringOnly); m != 0; m = m.rest() {
			t.arena.Prefetch(b.ref(m.first()))
		}
	}
}

// split halves a segment's range of hashes and gives the upper half to a new segment.
func (t *Table) split(s *segment) {
	if s.depth == 63-t.shift {
		t.doubleDirectory()
	}
	var room [segmentSlots]entry
	entries := t.takeAll(s, room[:0])
	s.depth++
	upper := t.newSegment(s.prefix|1<<(64-s.depth), s.depth, homeBuckets)
	t.point(upper)
	// Each old bucket becomes two, and a ghost could belong to either.
	for i := 2*homeBuckets - 1; i >= 0; i-- {
		[]*segment{s, upper}[i/homeBuckets].buckets[i%homeBuckets].notes = s.buckets[i/2].notes
	}
	t.placeAll(entries)
}

// merge joins a segment with its sibling if both are sparse. A snapshot walks segments by index, so
// none is freed while one runs.
func (t *Table) merge(s *segment) bool {
	if s.depth == 0 || s.isOverflow() || s.count >= mergeBelow || t.snapshotting {
		return false
	}
	bit := uint64(1) << (64 - s.depth)
	lower, upper := t.segmentOf(s.prefix&^bit), t.segmentOf(s.prefix|bit)
	if lower.depth != upper.depth || lower.chainCount()+upper.chainCount() >= mergeBelow {
		return false
	}
	var room [mergeBelow]entry
	entries := t.takeAll(upper, t.takeAll(lower, room[:0]))
	for i := range homeBuckets {
		lower.buckets[i].notes = []*segment{lower, upper}[2*i/homeBuckets].buckets[2*i%homeBuckets].notes
	}
	t.freeSegment(upper)
	lower.depth--
	t.point(lower)
	t.placeAll(entries)
	t.shrinkDirectory()
	return true
}

// Sparse reports whether the table has lost so many of its entries that Shrink may have work.
func (t *Table) Sparse() bool {
	if len(t.segments) == 1 {
		return t.fittingSize() < t.segments[0].homes
	}
	return t.count < (len(t.segments)-1)*mergeBelow/2
}

// Shrink merges a few segments of a sparse table, or makes its only one smaller, and reports whether it did.
func (t *Table) Shrink() (merged bool) {
	if len(t.segments) == 1 {
		return t.shrinkOnlySegment()
	}
	for tries, merges := 0, 0; tries < 256 && merges < 4 && len(t.segments) > 1 && t.Sparse(); tries++ {
		t.shrinkNext = (t.shrinkNext + 1) % len(t.segments)
		if t.merge(t.segments[t.shrinkNext]) {
			merges++
			merged = true
		}
	}
	return merged
}

func (s *segment) chainCount() (n int32) {
	for ; s != nil; s = s.overflow {
		n += s.count
	}
	return n
}

// takeAll empties a segment and its overflow segments into entries.
func (t *Table) takeAll(first *segment, entries []entry) []entry {
	for s := first; s != nil; s = s.overflow {
		t.prefetchEntries(s, false)
		for i := range s.buckets {
			for m := s.buckets[i].used(); m != 0; m = m.rest() {
				entries = append(entries, t.take(Slot{s, i, m.first()}))
			}
		}
	}
	for i := range first.homes {
		first.buckets[i].stashed = 0
	}
	for ; first.overflow != nil && !t.snapshotting; first.overflow = first.overflow.overflow {
		t.freeSegment(first.overflow)
	}
	return entries
}

func (t *Table) placeAll(entries []entry) {
	for _, e := range entries {
		t.placeOrOverflow(t.owner.Hash(e.ref), e)
	}
}

// point directs all of a segment's range of hashes to it.
func (t *Table) point(s *segment) {
	first := int(t.directoryIndex(s.prefix))
	for i := range 1 << (63 - t.shift - s.depth) {
		t.directory[first+i] = s
	}
}

func (t *Table) doubleDirectory() {
	doubled := make([]*segment, 2*len(t.directory))
	for i := range doubled {
		doubled[i] = t.directory[i/2]
	}
	t.directory = doubled
	t.shift--
}

// shrinkDirectory looks only when the directory is far larger than the segments need, since looking
// means reading them all.
func (t *Table) shrinkDirectory() {
	if n := len(t.segments); len(t.directory) < 8*n || n&(n-1) != 0 {
		return
	}
	var depth uint8
	for _, s := range t.segments {
		depth = max(depth, s.depth)
	}
	t.shift, t.directory, t.segments = 63-depth, make([]*segment, 1<<depth), slices.Clone(t.segments)
	for _, s := range t.segments {
		if !s.isOverflow() {
			t.point(s)
		}
	}
}
