package dash

import (
	"unsafe"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
)

// Stage is one of the loads that a lookup makes. Each needs the one before, and so should follow it at a distance.
type Stage uint8

// The stages, in order.
const (
	Segments Stage = iota
	Buckets
	Entries
)

// Prefetch starts the loads of one stage for some keys. A tight loop over many lets their cache misses overlap.
func (t *Table) Prefetch(stage Stage, hashes []uint64) {
	if t.directory == nil {
		return
	}
	switch stage {
	case Segments:
		for _, hash := range hashes {
			arena.Prefetch(unsafe.Pointer(t.segmentOf(hash)))
		}
	case Buckets:
		for _, hash := range hashes {
			t.segmentOf(hash).prefetchHome(hash)
		}
	case Entries:
		t.prefetchBlocks(hashes)
	}
}

// PrefetchBucket starts loading the buckets that Find will read.
func (t *Table) PrefetchBucket(hash uint64) {
	if s := t.segmentOf(hash); s != nil {
		s.prefetchHome(hash)
	}
}

func (s *segment) prefetchHome(hash uint64) {
	home := s.home(hash)
	s.buckets[home].prefetchWith(&s.buckets[after(home)])
}

// prefetchBlocks starts loading the blocks that Find will most likely compare.
func (t *Table) prefetchBlocks(hashes []uint64) {
	const smallEntry = 112 // up to this mean, asking a block's size costs more than it saves
	large := t.arena.Used() > int64(t.count)*smallEntry
	for _, hash := range hashes {
		s := t.segmentOf(hash)
		home, fingerprint := s.home(hash), fingerprintOf(hash)
		b := &s.buckets[home]
		m := b.match(fingerprint) &^ b.guests
		if m == 0 {
			b = &s.buckets[after(home)]
			m = b.match(fingerprint) & b.guests
		}
		switch {
		case m != 0 && large:
			t.arena.PrefetchWhole(b.ref(m.first()))
		case m != 0:
			t.arena.Prefetch(b.ref(m.first()))
		case s.buckets[home].stashed != 0:
			for i := homeBuckets; i < segmentBuckets; i += 2 {
				s.buckets[i].prefetchWith(&s.buckets[i+1])
			}
		}
	}
}
