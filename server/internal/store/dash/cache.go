package dash

import "github.com/dragonflycache/dragonflycache/server/internal/store/arena"

// Policy is how a table chooses victims.
type Policy uint8

// The policies.
const (
	None    Policy = iota // hits are not recorded and Evict finds nothing
	Dash                  // probation, ghosts and ranks; see evict.go
	Classic               // the four published rules; see classic.go
)

type cacheState struct {
	full      bool // there has been an eviction under the current policy
	protected int

	probationHand, protectedHand hand
	scales                       scales

	epoch       uint16 // the clock of the ghosts
	epochBuried int

	followed float64 // the laps of the probation hand that Follow has called for
}

// SetPolicy changes the policy. It takes effect at once.
func (t *Table) SetPolicy(p Policy) {
	if p != t.policy {
		t.policy, t.cache.full = p, false
	}
}

// Hit records a use of the entry in slot, whose key has the given hash.
func (t *Table) Hit(slot Slot, _ uint64) {
	switch t.policy {
	case Dash:
		slot.Hit()
	case Classic:
		t.promote(slot)
	case None:
	}
}

// Hit is Table.Hit for a table whose policy is Dash.
func (s Slot) Hit() { s.holder().hit(s.index) }

// Evict removes and returns the policy's victim and the index of its table, or a zero reference. The
// tables share a policy and the given bytes of memory, and compete as one cache. near is the hash of the
// key last written, which is the last resort.
func Evict(tables []*Table, bytes int64, near uint64) (int, arena.Ref) {
	count, probation := 0, 0.0
	for _, t := range tables {
		count, probation, bytes = count+t.count, probation+t.probationBytes(), bytes-int64(t.buckets)*bucketBytes
		t.cache.full = true
	}
	onProbation := probation*probationShare > float64(bytes)
	i := hindmost(tables, onProbation)
	if i < 0 {
		onProbation = !onProbation
		i = hindmost(tables, onProbation)
	}
	if i >= 0 {
		if ref := tables[i].evict(near, onProbation, count); ref != 0 {
			return i, ref
		}
	}
	for _, spare := range []bool{true, false} {
		for i, t := range tables {
			if t.policy == None {
				continue
			}
			if ref := t.evictAny(func(ref arena.Ref) bool { return spare && t.owner.Hash(ref) == near }); ref != 0 {
				return i, ref
			}
		}
	}
	return 0, 0
}

func (t *Table) evict(near uint64, onProbation bool, cacheSize int) arena.Ref {
	switch t.policy {
	case Dash:
		return t.evictDash(near, onProbation, cacheSize)
	case Classic:
		return t.evictClassic(near, onProbation)
	default:
		return 0
	}
}

// hindmost picks the table whose hand has gone round the least, so that the hands of all tables keep
// one pace and keys age alike wherever they are. It returns -1 if no table has a key for that hand.
func hindmost(tables []*Table, onProbation bool) int {
	chosen, least, most := -1, 0.0, 0.0
	for i, t := range tables {
		if t.population(onProbation) == 0 {
			continue
		}
		laps := t.hand(onProbation).laps
		most = max(most, laps)
		if chosen < 0 || laps < least {
			chosen, least = i, laps
		}
	}
	if chosen >= 0 {
		// A table that had no such keys for a while owes no more than one lap.
		tables[chosen].hand(onProbation).laps = max(least, most-1)
	}
	return chosen
}

func (t *Table) population(onProbation bool) int {
	switch {
	case t.policy == Classic:
		return t.count
	case onProbation:
		return t.count - t.cache.protected
	default:
		return t.cache.protected
	}
}

// evictAny takes the first entry that may go and is not spared.
func (t *Table) evictAny(spared func(arena.Ref) bool) arena.Ref {
	for _, s := range t.segments {
		for i := 0; i < len(s.buckets) && s.count > 0; i++ {
			b := &s.buckets[i]
			for m := b.used(); m != 0; m = m.rest() {
				if ref := b.ref(m.first()); t.owner.Evictable(ref) && !spared(ref) {
					return t.Remove(Slot{s, i, m.first()})
				}
			}
		}
	}
	return 0
}

// Remove is Delete for a victim. The table shrinks as it goes, or lowering a limit to less than the
// table's own size would cost every key.
func (t *Table) Remove(slot Slot) arena.Ref {
	ref := t.drop(slot)
	if slot.segment.count < mergeBelow/2 {
		t.merge(slot.segment)
	}
	return ref
}

// A hand goes round all buckets, one of each segment in turn, so that no segment empties faster than
// the others.
type hand struct {
	segment, bucket int
	passed          slotMask // of the current bucket
	laps            float64
}

// handStride is coprime to every size of segment, and keeps a hand's successive visits to a segment apart.
const handStride = 23

func (t *Table) hand(onProbation bool) *hand {
	if onProbation {
		return &t.cache.probationHand
	}
	return &t.cache.protectedHand
}

// under returns the bucket that a hand points at.
func (t *Table) under(h *hand) (*segment, int) {
	if h.segment >= len(t.segments) {
		h.segment, h.bucket = 0, (h.bucket+handStride)%min(t.buckets, segmentBuckets)
	}
	return t.segments[h.segment], h.bucket
}

func (t *Table) advance(h *hand) {
	const lookahead = 4
	h.segment++
	h.passed = 0
	h.laps += 1 / float64(t.buckets)
	if ahead := h.segment + lookahead; ahead < len(t.segments) {
		t.segments[ahead].buckets[h.bucket].prefetch()
	}
}
