package dash

import "github.com/dragonflycache/dragonflycache/server/internal/store/arena"

// Scan visits the entries of one home bucket, about ten, and returns the next cursor. A cursor is a
// hash whose low 16 bits are zero, so it means the same in any table with the same hash function; 0
// starts and ends a scan. An entry present throughout is visited, and only once unless the table
// shrinks. visit may delete the entry that it is given, and must change nothing else.
func (t *Table) Scan(cursor uint64, visit func(arena.Ref)) (next uint64) {
	if t.count == 0 {
		return 0
	}
	s := t.segmentOf(cursor)
	home := s.home(cursor)
	b, neighbour := &s.buckets[home], &s.buckets[s.after(home)]
	for m := b.used() &^ b.guests; m != 0; m = m.rest() {
		visit(b.ref(m.first()))
	}
	for m := neighbour.guests; m != 0; m = m.rest() {
		visit(neighbour.ref(m.first()))
	}
	if b.stashed != 0 {
		s.visitStashed(home, visit)
	}
	// Skipping empty buckets lets a small table be scanned in few steps.
	for home++; home < int(s.homes) && s.isVacant(home); {
		home++
	}
	return s.start(home)
}

func (s *segment) isVacant(home int) bool {
	b := &s.buckets[home]
	return b.used()&^b.guests == 0 && b.stashed == 0 && s.buckets[s.after(home)].guests == 0
}

func (s *segment) visitStashed(home int, visit func(arena.Ref)) {
	for ; s != nil; s = s.overflow {
		for i := int(s.homes); i < len(s.buckets); i++ {
			b := &s.buckets[i]
			for m := b.used(); m != 0; m = m.rest() {
				if int(b.notes[m.first()]) == home {
					visit(b.ref(m.first()))
				}
			}
		}
	}
}

// Sweep visits the next bucket that has entries, for upkeep that can bear to miss, until the next round,
// the rare entry that an insert or a hit moves past the cursor. A cursor of 0 starts and ends a round.
// visit returns the same reference, a relocated one, or 0 to delete the entry (after BeforeWrite), and must
// not change the table. Between segments Sweep relocates them and merges sparse ones.
func (t *Table) Sweep(cursor uint64, expiringOnly bool, visit func(arena.Ref) arena.Ref) (next uint64) {
	// A cursor is a segment's prefix, its shape and a bucket. After a split, merge or resize the segment starts over.
	s, i := t.segmentOf(cursor), int(uint8(cursor))
	if s == nil {
		return 0
	}
	if s.shape() != uint8(cursor>>8) {
		i = 0
	}
	for ; i < len(s.buckets) && (s.expiring > 0 || !expiringOnly); i++ {
		if m := s.buckets[i].candidates(expiringOnly); m != 0 {
			t.sweepBucket(s, i, m, visit)
			return s.prefix | uint64(s.shape())<<8 | uint64(i+1)
		}
	}
	for more := s; more != nil; more = more.overflow {
		for i := 0; i < len(more.buckets) && more != s; i++ {
			t.sweepBucket(more, i, more.buckets[i].candidates(expiringOnly), visit)
		}
		t.attach(more, t.arena.Relocate(more.block), len(more.buckets))
	}
	next = s.start(int(s.homes))
	t.merge(s)
	return next
}

func (t *Table) sweepBucket(s *segment, i int, slots slotMask, visit func(arena.Ref) arena.Ref) {
	b := &s.buckets[i]
	for m := slots; m != 0; m = m.rest() {
		t.arena.Prefetch(b.ref(m.first()))
	}
	for m := slots; m != 0; m = m.rest() {
		if ref := visit(b.ref(m.first())); ref != 0 {
			b.setRef(m.first(), ref)
		} else {
			t.take(Slot{s, i, m.first()})
		}
	}
}

// Random returns an entry chosen by the random number r, or 0 if there is none.
func (t *Table) Random(r uint64, expiringOnly bool) arena.Ref {
	if t.count == 0 || expiringOnly && t.expiring == 0 {
		return 0
	}
	// Probing single slots is exactly uniform, and nearly always enough.
	for range 32 {
		r = mix(r)
		buckets := t.segments[scale(r>>32, len(t.segments))].buckets
		b := &buckets[r&0xffff*uint64(len(buckets))>>16]
		if i := int(r >> 16 & 0xffff * bucketSlots >> 16); b.candidates(expiringOnly).has(i) {
			return b.ref(i)
		}
	}
	r = mix(r)
	for i := scale(r>>32, len(t.segments)); ; i = (i + 1) % len(t.segments) {
		s := t.segments[i]
		n := s.count
		if expiringOnly {
			n = s.expiring
		}
		if n > 0 {
			return s.nth(scale(r, int(n)), expiringOnly)
		}
	}
}

func (s *segment) nth(n int, expiringOnly bool) arena.Ref {
	for i := 0; ; i++ {
		for m := s.buckets[i].candidates(expiringOnly); m != 0; m = m.rest() {
			if n == 0 {
				return s.buckets[i].ref(m.first())
			}
			n--
		}
	}
}

// scale maps the low 32 bits of r onto [0, n).
func scale(r uint64, n int) int { return int(uint64(uint32(r)) * uint64(n) >> 32) }

// mix is one step of SplitMix64.
func mix(r uint64) uint64 {
	r += 0x9e3779b97f4a7c15
	r = (r ^ r>>30) * 0xbf58476d1ce4e5b9
	r = (r ^ r>>27) * 0x94d049bb133111eb
	return r ^ r>>31
}

// Drain tears the table down, giving about budget entries to free in each call, and reports whether
// it is finished. A running snapshot still gets every entry. Until Drain is finished the table may be
// used only for that snapshot; afterwards it is as new.
func (t *Table) Drain(budget int, free func(arena.Ref)) (done bool) {
	t.directory, t.shift = nil, 63
	for len(t.segments) > 0 {
		s := t.segments[len(t.segments)-1]
		for i := 0; s.count > 0; i++ {
			if budget <= 0 {
				return false
			}
			for m := s.buckets[i].used(); m != 0; m = m.rest() {
				free(t.drop(Slot{s, i, m.first()}))
				budget--
			}
		}
		t.freeSegment(s)
	}
	t.segments, t.cache = nil, cacheState{}
	return true
}
