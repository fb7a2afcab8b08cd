package dash

// PrefetchGroup is the most keys that Prefetch takes.
const PrefetchGroup = 32

// Prefetch starts loading the buckets of some keys, and then the blocks that Find will most likely
// compare. Each stage is a tight loop, so that its cache misses overlap.
func (t *Table) Prefetch(hashes []uint64) {
	if t.directory == nil {
		return
	}
	var homes [PrefetchGroup]neighbours
	for i, hash := range hashes {
		homes[i%PrefetchGroup] = t.directory[t.directoryIndex(hash)].neighboursOf(hash)
		homes[i%PrefetchGroup].prefetch()
	}
	const smallEntry = 112 // up to this mean, asking a block's size costs more than it saves
	large := t.arena.Used() > int64(t.count)*smallEntry
	for i, hash := range hashes {
		near, fingerprint := &homes[i%PrefetchGroup], fingerprintOf(hash)
		b := near.home
		m := b.matchFirst(fingerprint)
		if m == 0 {
			b = near.next
			m = b.match(fingerprint) & b.guests
		}
		switch {
		case m != 0 && large:
			t.arena.PrefetchWhole(b.ref(m.first()))
		case m != 0:
			t.arena.Prefetch(b.ref(m.first()))
		case near.home.stashed != 0:
			t.segmentOf(hash).prefetchStash()
		}
	}
}

// neighbours are the two buckets in which a key nearly always is.
type neighbours struct{ home, next *bucket }

func (s *segment) neighboursOf(hash uint64) neighbours {
	home, buckets := s.home(hash), s.buckets
	return neighbours{&buckets[home], &buckets[s.after(home)]}
}

func (n neighbours) prefetch() { n.home.prefetchWith(n.next) }

func (s *segment) prefetchStash() {
	for i := int(s.homes); i < len(s.buckets); i += 2 {
		s.buckets[i].prefetchWith(&s.buckets[min(i+1, len(s.buckets)-1)])
	}
}

// PrefetchBucket starts loading the buckets that Find will read.
func (t *Table) PrefetchBucket(hash uint64) {
	if s := t.segmentOf(hash); s != nil {
		s.neighboursOf(hash).prefetch()
	}
}
