package dash

import "github.com/dragonflycache/dragonflycache/server/internal/store/arena"

// The Dash policy is 2Q with its three queues kept in the spare bits of the buckets, so that a key's
// standing does not depend on where it sits or on how full its segment is:
//
//   - A new key is on probation. While more than a tenth of the bytes are, the probation hand goes round.
//     The second time that it meets a key, it protects the key if it was hit and evicts it if not.
//   - Otherwise the protected hand goes round, lowering each rank and evicting a key that has none left.
//     A hit raises the rank.
//   - A victim leaves a ghost, and a key that returns while its ghost lasts skips probation.
const probationShare = 10

// A rank is four bits: protectedBit and a count of 0 to 3, or else the flags of a key on probation.
type rank uint8

const (
	seenByHand   rank = 1
	wasHit       rank = 2
	protectedBit rank = 8
	topRank           = protectedBit + 3
)

func (r rank) protected() bool { return r&protectedBit != 0 }

func (r rank) afterHit() rank {
	if r.protected() {
		return min(r+1, topRank)
	}
	return r | wasHit
}

// afterHand returns r itself for a key whose time is up.
func (r rank) afterHand() rank {
	switch {
	case r.protected():
		return max(r-1, protectedBit)
	case r == seenByHand|wasHit:
		return protectedBit
	default:
		return r | seenByHand
	}
}

// patience bounds the buckets that one eviction visits when every key that it meets is in use. It is
// enough for a hand to exhaust every rank in a table of one segment.
const patience = 5 * segmentBuckets

func (t *Table) evictDash(near uint64, onProbation bool, cacheSize int) arena.Ref {
	if !onProbation {
		t.weighSome()
	}
	h := t.hand(onProbation)
	for visits := range patience + t.buckets {
		s, i := t.under(h)
		b := &s.buckets[i]
		if h.passed == 0 && i < int(s.homes) {
			t.forgetOldGhosts(b)
		}
		for m := b.used() &^ h.passed; m != 0; m = m.rest() {
			slot := Slot{s, i, m.first()}
			h.passed.set(slot.index, true)
			if b.rank(slot.index).protected() != onProbation && t.age(slot) {
				if ref := t.bury(slot, near, cacheSize); ref != 0 {
					return ref
				}
			}
		}
		t.advance(h)
		if visits >= patience && b.used() != 0 {
			if ref := t.bury(Slot{s, i, b.lowestRank()}, near, cacheSize); ref != 0 {
				return ref
			}
		}
		if t.population(onProbation) == 0 { // they were all hit
			onProbation = !onProbation
			h = t.hand(onProbation)
		}
	}
	return 0
}

// age passes a hand over an entry and reports whether its time is up.
func (t *Table) age(slot Slot) bool {
	b := slot.holder()
	was := b.rank(slot.index)
	now := was.afterHand()
	b.setRank(slot.index, now)
	if now.protected() && !was.protected() {
		t.cache.protected++
	}
	return now == was
}

func (b *bucket) lowestRank() int {
	lowest := b.used().first()
	for m := b.used(); m != 0; m = m.rest() {
		if b.rank(m.first()) < b.rank(lowest) {
			lowest = m.first()
		}
	}
	return lowest
}

// bury evicts an entry and leaves its ghost, or returns 0 if the entry must stay.
func (t *Table) bury(slot Slot, near uint64, cacheSize int) arena.Ref {
	hash := t.owner.Hash(slot.ref())
	if hash == near || !t.owner.Evictable(slot.ref()) {
		return 0
	}
	if !slot.holder().rank(slot.index).protected() {
		t.weighVictim(slot.ref())
	}
	t.addGhost(hash, cacheSize)
	return t.Remove(slot)
}

// Follow is for a table that copies another's evictions and sees none of its hits, and is called after
// each delete. A key that outlasts probation there must have been protected, so it is protected here too.
func (t *Table) Follow() {
	if t.policy != Dash || t.count == 0 {
		return
	}
	// At this pace a key is protected after 0.2 to 0.4 of the cache has turned over.
	h := &t.cache.probationHand
	t.cache.followed = max(t.cache.followed, h.laps-1) + probationShare/2/float64(t.count)
	for visits := 0; h.laps < t.cache.followed && visits < patience; visits++ {
		s, i := t.under(h)
		for m := s.buckets[i].used(); m != 0; m = m.rest() {
			if r := s.buckets[i].rank(m.first()); !r.protected() {
				s.buckets[i].setRank(m.first(), r|wasHit*(r&seenByHand))
				t.age(Slot{s, i, m.first()})
			}
		}
		t.advance(h)
	}
}
