package dash

import "github.com/dragonflycache/dragonflycache/server/internal/store/arena"

// The Classic policy is Dash-Cache as published, in which rank is position:
//
//  1. Slot 0 of a bucket has the highest rank.
//  2. The stash is the probation queue: a new key enters slot 0 of a stash bucket, the others shift
//     right, and the last is evicted.
//  3. A hit in a home bucket swaps the key with the one above. A hit in the stash moves the key to the
//     last slot of its home bucket,
//  4. and the key that was there goes to the stash.

// stashOf relies on the number of stash buckets being a power of two.
func (s *segment) stashOf(fingerprint uint8) int {
	return int(s.homes) + int(fingerprint)&(len(s.buckets)-int(s.homes)-1)
}

// enterProbation applies rule 2. If the queue is still full, no eviction was needed after the last
// insert, so there is memory for its last key to stay.
func (t *Table) enterProbation(hash uint64, e entry) {
	s := t.segmentOf(hash)
	queue := s.stashOf(e.fingerprint)
	if s.buckets[queue].free() != 0 {
		t.pushFront(s, queue, s.home(hash), e)
		return
	}
	last := t.take(Slot{s, queue, bucketSlots - 1})
	t.pushFront(s, queue, s.home(hash), e)
	t.insert(t.owner.Hash(last.ref), last)
}

// pushFront needs a free slot in the stash bucket.
func (t *Table) pushFront(s *segment, queue, home int, e entry) {
	for i := s.buckets[queue].free().first(); i > 0; i-- {
		t.move(Slot{s, queue, i - 1}, Slot{s, queue, i})
	}
	t.put(Slot{s, queue, 0}, home, e)
}

// promote applies rules 3 and 4.
func (t *Table) promote(slot Slot) {
	switch {
	case slot.segment.isOverflow():
	case slot.inStash():
		t.leaveProbation(slot)
	case slot.index > 0:
		above, home := Slot{slot.segment, slot.bucket, slot.index - 1}, slot.home()
		e := t.take(slot)
		if above.ref() != 0 {
			t.move(above, slot)
		}
		t.put(above, home, e)
	}
}

func (t *Table) leaveProbation(slot Slot) {
	s, home := slot.segment, slot.home()
	e := t.take(slot)
	// In a bucket that is not full, the last slot is the one after the last key.
	last := Slot{s, home, min(s.buckets[home].used().last()+1, bucketSlots-1)}
	if last.ref() != 0 {
		demotedHome := last.home()
		t.pushFront(s, slot.bucket, demotedHome, t.take(last))
	}
	t.put(last, home, e)
}

// evictClassic takes the last key of the full probation queue that near went to. While that queue is
// short, the bytes have run out before the slots, and the lowest ranks pay for it to fill.
func (t *Table) evictClassic(near uint64, onProbation bool) arena.Ref {
	h := t.hand(onProbation)
	s := t.segmentOf(near)
	queue := s.stashOf(fingerprintOf(near))
	if s.buckets[queue].free() == 0 {
		if ref := t.evictLast(s, queue, near); ref != 0 {
			h.laps += bucketSlots / float64(t.count)
			return ref
		}
	}
	for range t.buckets {
		s, i := t.under(h)
		t.advance(h)
		if i < int(s.homes) {
			if ref := t.evictLast(s, i, near); ref != 0 {
				return ref
			}
		}
	}
	return 0
}

func (t *Table) evictLast(s *segment, i int, near uint64) arena.Ref {
	b := &s.buckets[i]
	for m := b.used(); m != 0; m &^= 1 << m.last() {
		if ref := b.ref(m.last()); t.owner.Evictable(ref) && t.owner.Hash(ref) != near {
			return t.Remove(Slot{s, i, m.last()})
		}
	}
	return 0
}
