package dash

import "github.com/dragonflycache/dragonflycache/server/internal/arena"

// Policy is how a table chooses victims.
type Policy uint8

// The policies.
const (
	None    Policy = iota // hits are not recorded and Evict finds nothing
	Dash                  // probation, ghosts and ranks
	Classic               // the four published rules
)

// A rank is four bits a slot: on probation, an age and whether it was hit; once protected, how many
// more times the hand may pass it.
type rank uint8

const (
	wasHit       rank = 4
	oldestAge    rank = 2
	protectedBit rank = 8
	topRank      rank = 15
)

func (r rank) protected() bool { return r&protectedBit != 0 }

type cacheState struct {
	full          bool // there has been an eviction
	protected     int
	probationHand hand
	protectedHand hand
}

// A hand goes round all buckets, one of each segment in turn, so that no segment empties or fills
// faster than the others.
type hand struct{ segment, bucket int }

// handStride is coprime to segmentBuckets, and keeps a hand's consecutive visits from neighbours.
const handStride = 23

func (t *Table) advance(h *hand) (*segment, int) {
	if h.segment++; h.segment >= len(t.segments) {
		h.segment, h.bucket = 0, (h.bucket+handStride)%segmentBuckets
	}
	return t.segments[h.segment], h.bucket
}

// SetPolicy changes the policy. It takes effect at once.
func (t *Table) SetPolicy(p Policy) {
	if p != t.policy {
		t.policy, t.cache.full = p, false
	}
}

// Hit records a use of the entry in slot.
func (t *Table) Hit(slot Slot, _ uint64) {
	switch t.policy {
	case Dash:
		b := slot.holder()
		if r := b.rank(slot.index); r.protected() {
			b.setRank(slot.index, min(r+2, topRank))
		} else {
			b.setRank(slot.index, r|wasHit)
		}
	case Classic:
		t.promote(slot)
	case None:
	}
}

func (t *Table) admit(uint64) rank { return 0 }

// Evict removes and returns the policy's victim, or 0 if there is none. near is the hash of the key
// last written.
func (t *Table) Evict(near uint64) arena.Ref {
	if t.count == 0 || t.policy == None {
		return 0
	}
	t.cache.full = true
	return t.evictClassic(near)
}
