package dash

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
)

// sizes are the numbers of home buckets that a table's only segment passes through. Each divides the
// next, so that growing only adds boundaries between buckets and a scan sees no key twice.
var sizes = [...]uint8{1, 7, 14, 28, homeBuckets}

// NewSmall is New for one of many tables: it starts at 256 bytes, and Shrink takes it back there.
func NewSmall(a *arena.Arena, owner Owner) *Table {
	t := New(a, owner)
	t.leastHomes = sizes[0]
	return t
}

// isSmall is for a segment in the directory. A small one grows where another would split or overflow.
func (s *segment) isSmall() bool { return s.homes < homeBuckets }

// shape changes whenever a segment's entries are dealt out anew.
func (s *segment) shape() uint8 {
	if s.isSmall() {
		return maxDepth + s.homes
	}
	return s.depth
}

func largerSize(homes uint8) uint8 { return sizes[slices.Index(sizes[:], homes)+1] }

// fittingSize is the least size that the entries fill by a third, so that growing and shrinking do not alternate.
func (t *Table) fittingSize() uint8 {
	homes := t.leastHomes
	for homes < homeBuckets && t.count > int(homes)*bucketSlots/3 {
		homes = largerSize(homes)
	}
	return homes
}

func (t *Table) shrinkOnlySegment() (shrunk bool) {
	if t.directory == nil || !t.Sparse() {
		return false
	}
	before := t.buckets
	t.resize(t.segments[0], t.fittingSize())
	return t.buckets < before // colliding keys may have made it grow again
}

// resize gives a table's only segment another number of buckets.
func (t *Table) resize(s *segment, homes uint8) {
	var room [segmentSlots / 2]entry
	entries, old := t.takeAll(s, room[:0]), *s
	t.allocBuckets(s, homes)
	for i := range int(homes) {
		s.buckets[i].notes = old.buckets[i*int(old.homes)/int(homes)].notes
	}
	t.freeBuckets(&old)
	for _, h := range []*hand{&t.cache.probationHand, &t.cache.protectedHand, &t.cache.scales.hand} {
		*h = hand{laps: h.laps}
	}
	t.placeAll(entries)
}
