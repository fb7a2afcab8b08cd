package dict

import "github.com/dragonflycache/dragonflycache/server/internal/store/arena"

const (
	refBits = 40
	refMask = 1<<refBits - 1

	headerWords = 2
	minSlots    = 4
	maxSlots    = 1024 - headerWords

	// mergeAt is half the count at which a segment splits, so that neither undoes the other soon.
	mergeAt = 400
)

// A slot is a tag in its top 24 bits and an entry's Ref in the rest; 0 is empty.
type slot uint64

func (s slot) entry() arena.Ref { return arena.Ref(s & refMask) }
func (s slot) tag() slot        { return s &^ refMask }

// A segment is its block's Ref, then 8 bits of depth, then its number of slots,
// so that a lookup goes from the directory straight to a slot.
type segment uint64

// header opens a segment's block.
type header struct {
	first    uint64 // the lowest hash that belongs here
	count    uint32
	position uint32 // in the list of segments
}

func (s segment) ref() arena.Ref { return arena.Ref(s & refMask) }
func (s segment) depth() uint8   { return uint8(s>>refBits) & 63 }
func (s segment) size() int      { return int(s >> (refBits + 8)) }

// tagShift is the number of hash bits before those in a tag. Moving in steps of
// eight leaves a tag at least 17 useful bits, and spares seven splits in eight a rehash.
func (s segment) tagShift() uint8 { return s.depth() &^ 7 }

func (s segment) tag(hash uint64) slot { return slot(hash << s.tagShift()).tag() }

// place is how far into the segment's range of hashes a tag lies, as a fraction of 2^64.
func (s segment) place(tag slot) uint64 { return uint64(tag) << (s.depth() & 7) }

func (s segment) homeOfPlace(place uint64) int { return int(place >> 32 * uint64(s.size()) >> 32) }

func (s segment) home(tag slot) int { return s.homeOfPlace(s.place(tag)) }

func (s segment) after(i int) int {
	i++
	if i == s.size() {
		return 0
	}
	return i
}

func (t Table) header(s segment) *header { return arena.View[header](t.a, s.ref()) }

func (t Table) slots(s segment) []slot { return arena.Slice[slot](t.a, s.ref()+headerWords, s.size()) }

// index is the directory, followed by as much room again for the list of segments.
func (t Table) index() []segment {
	if t.root.depth == 0 {
		return t.root.only[:]
	}
	return arena.Slice[segment](t.a, t.root.index, 2<<t.root.depth)
}

func (t Table) list() []segment { return t.index()[1<<t.root.depth:][:t.root.segments] }

func (t Table) segmentFor(hash uint64) segment { return t.index()[hash>>(64-t.root.depth)] }

// newSegment makes an empty segment for n entries, which takes over its range of hashes.
func (t Table) newSegment(first uint64, depth uint8, n int) segment {
	size := min(max(n*15/8, minSlots), maxSlots)
	size = arena.Round(8*(headerWords+size))/8 - headerWords
	s := segment(t.Alloc(8*(headerWords+size))) | segment(depth)<<refBits | segment(size)<<(refBits+8)
	*t.header(s) = header{first: first, position: t.root.segments}
	clear(t.slots(s))
	t.root.segments++
	if depth == t.root.depth {
		t.root.deepest++
	}
	t.publish(s)
	return s
}

// publish points the directory and the list at s.
func (t Table) publish(s segment) {
	h := t.header(s)
	t.list()[h.position] = s
	span := t.index()[h.first>>(64-t.root.depth):][:1<<(t.root.depth-s.depth())]
	for i := range span {
		span[i] = s
	}
}

// unlist takes s off the list, ahead of its replacement.
func (t Table) unlist(s segment) {
	list, position := t.list(), t.header(s).position
	last := list[len(list)-1]
	list[position], t.header(last).position = last, position
	t.root.segments--
	if s.depth() == t.root.depth {
		t.root.deepest--
	}
}

// drain moves an unlisted segment's slots to the segments that replaced it, and frees it.
func (t Table) drain(old segment) {
	prefix := t.header(old).first &^ (^uint64(0) >> old.tagShift())
	for _, held := range t.slots(old) {
		if held == 0 {
			continue
		}
		hash := prefix | uint64(held.tag())>>old.tagShift()
		s := t.segmentFor(hash)
		if s.tagShift() > old.tagShift() {
			hash = t.hash(t.Key(held.entry()))
		}
		slots, tag := t.slots(s), s.tag(hash)
		i := s.home(tag)
		for slots[i] != 0 {
			i = s.after(i)
		}
		slots[i] = tag | slot(held.entry())
		t.header(s).count++
	}
	t.Release(old.ref())
}

// added counts a new entry of s, and makes room for the next.
func (t Table) added(s segment) {
	t.root.count++
	h := t.header(s)
	h.count++
	if int(h.count)*5 < s.size()*4 {
		return
	}
	if s.size() < maxSlots {
		t.resize(s)
	} else {
		t.split(s)
	}
}

func (t Table) resize(s segment) {
	h := t.header(s)
	t.unlist(s)
	t.newSegment(h.first, s.depth(), int(h.count))
	t.drain(s)
}

func (t Table) split(s segment) {
	upper := 0
	for _, held := range t.slots(s) {
		upper += int(s.place(held.tag()) >> 63)
	}
	if s.depth() == t.root.depth {
		t.setDepth(t.root.depth + 1)
	}
	h := t.header(s)
	t.unlist(s)
	t.newSegment(h.first, s.depth()+1, int(h.count)-upper)
	t.newSegment(h.first|1<<(63-s.depth()), s.depth()+1, upper)
	t.drain(s)
}

// remove frees the entry in slot i of s, and closes the gap.
func (t Table) remove(s segment, i int) {
	slots := t.slots(s)
	t.Release(slots[i].entry())
	for j := s.after(i); slots[j] != 0; j = s.after(j) {
		// A slot may move back to i unless its home lies in (i, j], going round.
		if home := s.home(slots[j].tag()); uint(j-home) >= uint(j-i) {
			slots[i], i = slots[j], j
		}
	}
	slots[i] = 0
	t.root.count--
	t.header(s).count--
	t.shrink(s)
}

func (t Table) shrink(s segment) {
	for s.depth() > 0 && t.header(s).count <= mergeAt/2 {
		h, half := t.header(s), uint64(1)<<(64-s.depth())
		buddy := t.segmentFor(h.first ^ half)
		total := int(h.count + t.header(buddy).count)
		if buddy.depth() != s.depth() || total > mergeAt {
			break
		}
		t.unlist(s)
		t.unlist(buddy)
		merged := t.newSegment(h.first&^half, s.depth()-1, total)
		t.drain(s)
		t.drain(buddy)
		s = merged
		if t.root.deepest == 0 {
			t.setDepth(t.root.depth - 1)
		}
	}
	if int(t.header(s).count)*4 < s.size() && s.size() > 2*minSlots {
		t.resize(s)
	}
}

// setDepth doubles or halves the directory.
func (t Table) setDepth(depth uint8) {
	r := t.root
	oldRef, oldDepth, old, list := r.index, r.depth, t.index(), t.list()
	r.depth, r.index, r.deepest = depth, 0, 0
	if depth > 0 {
		r.index = t.Alloc(16 << depth)
	}
	directory := t.index()[:1<<depth]
	for i := range directory {
		directory[i] = old[i<<oldDepth>>depth]
		if directory[i].depth() == depth {
			r.deepest++
		}
	}
	copy(t.list(), list)
	if oldRef != 0 {
		t.Release(oldRef)
	}
}
