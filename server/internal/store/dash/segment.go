package dash

import (
	"unsafe"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
)

const (
	homeBuckets    = 56
	stashBuckets   = 4
	segmentBuckets = homeBuckets + stashBuckets
	segmentSlots   = segmentBuckets * bucketSlots

	// SegmentBytes is the step by which a table grows, once it has a segment of full size.
	SegmentBytes = segmentBuckets * bucketBytes

	// positionBits is how many bits of a hash, after the segment's prefix, choose the home bucket.
	positionBits = 16
)

// A segment holds the keys whose hashes begin with one prefix. Keys that collide too closely for a
// split to part them go to a chain of overflow segments, in which every bucket is a stash bucket.
type segment struct {
	// Not a pointer to an array: Go would check that for nil by loading its first byte, a cache miss.
	buckets  []bucket
	depth    uint8 // bits in the prefix
	homes    uint8 // buckets before the stash: homeBuckets, fewer in a small segment, 0 in an overflow segment
	lastHome uint8 // homes less one
	count    int32
	expiring int32
	index    int32 // in Table.segments
	prefix   uint64
	block    arena.Ref
	overflow *segment
}

// home keeps buckets in hash order, which is what lets a scan cursor be a plain hash.
func (s *segment) home(hash uint64) int {
	return int(hash << (s.depth & 63) >> (64 - positionBits) * uint64(s.homes) >> positionBits)
}

// start returns the lowest hash of a home bucket. For s.homes it is where the next segment
// starts, or 0 after the last.
func (s *segment) start(home int) uint64 {
	position := (uint64(home)<<positionBits + uint64(s.homes) - 1) / uint64(s.homes)
	return s.prefix + position<<(64-positionBits-s.depth)
}

func (s *segment) isOverflow() bool { return s.homes == 0 }

func (s *segment) after(home int) int {
	if home == int(s.lastHome) {
		return 0
	}
	return home + 1
}

func (s *segment) before(home int) int {
	if home == 0 {
		return int(s.lastHome)
	}
	return home - 1
}

// A Slot is the place of an entry. It is valid until the table next changes, other than by Set.
type Slot struct {
	segment       *segment
	bucket, index int
}

func (s Slot) holder() *bucket { return &s.segment.buckets[s.bucket] }
func (s Slot) ref() arena.Ref  { return s.holder().ref(s.index) }
func (s Slot) inStash() bool   { return s.bucket >= int(s.segment.homes) }

// home returns the home bucket of the entry without hashing its key.
func (s Slot) home() int {
	switch b := s.holder(); {
	case s.inStash():
		return int(b.notes[s.index])
	case b.guests.has(s.index):
		return s.segment.before(s.bucket)
	default:
		return s.bucket
	}
}

func (t *Table) newSegment(prefix uint64, depth, homes uint8) *segment {
	s := &segment{prefix: prefix, depth: depth, index: int32(len(t.segments))}
	t.allocBuckets(s, homes)
	t.segments = append(t.segments, s)
	return s
}

func (t *Table) allocBuckets(s *segment, homes uint8) {
	n := segmentBuckets
	if homes > 0 {
		n = int(homes) + max(1, int(homes)*stashBuckets/homeBuckets)
	}
	s.homes, s.lastHome = homes, homes-1
	t.attach(s, t.arena.Alloc(n*bucketBytes), n)
	for i := range s.buckets {
		s.buckets[i] = bucket{version: t.version}
	}
	t.buckets += n
	t.MarkResized()
}

func (t *Table) freeBuckets(s *segment) {
	t.arena.Free(s.block)
	t.buckets -= len(s.buckets)
	t.MarkResized()
}

func (t *Table) attach(s *segment, block arena.Ref, buckets int) {
	s.block, s.buckets = block, arena.Slice[bucket](t.arena, block, buckets)
}

// freeSegment releases an empty segment. The last segment takes its index.
func (t *Table) freeSegment(s *segment) {
	last := len(t.segments) - 1
	t.segments[s.index], t.segments[last].index = t.segments[last], s.index
	t.segments[last] = nil
	t.segments = t.segments[:last]
	t.freeBuckets(s)
}

// Bytes returns the memory of the table itself, without the entries' blocks.
func (t *Table) Bytes() int {
	const word = int(unsafe.Sizeof(uintptr(0)))
	return t.buckets*bucketBytes + len(t.segments)*(int(unsafe.Sizeof(segment{}))+word) + len(t.directory)*word
}

// Buckets returns the number of buckets, which is about the most steps that a round of Sweep takes.
func (t *Table) Buckets() int { return t.buckets }
