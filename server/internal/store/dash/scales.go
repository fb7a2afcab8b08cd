package dash

import "github.com/dragonflycache/dragonflycache/server/internal/store/arena"

// scales estimates the bytes on probation, where a count of keys would let a scan of large values flush
// small hot ones. Keys change size unseen, so there are two estimates, and the larger holds: a running sum
// follows a few large new keys at once, and a mean of samples follows keys that grow later.
type scales struct {
	sum     float64
	keys    int     // that sum is for
	newest  float64 // the part of sum that the last write added
	buckets int     // before the inserts still to be weighed, or 0 if there are none
	mean    float64
	hand    hand
}

const (
	meanSamples = 32
	// sumTrust is how far a victim's own size counts, against the average. The rest lets errors fade.
	sumTrust = 0.9
)

// settle takes the keys that were deleted or protected off the sum, at the average size.
func (w *scales) settle(keys int) {
	if keys < w.keys {
		w.sum *= float64(keys) / float64(w.keys)
	}
	w.keys = keys
}

func (w *scales) sample(size float64) { w.mean += (size - w.mean) / meanSamples }

// noteNew comes before a key is put on probation.
func (t *Table) noteNew() {
	w := &t.cache.scales
	w.settle(t.population(true))
	w.keys++
	if w.buckets == 0 {
		w.buckets = t.buckets
	}
}

// Weigh must follow each write under the Dash policy, with the bytes by which it grew the arena. They
// count as the size of the keys that it inserted, whose values may have been filled in afterwards.
func (t *Table) Weigh(growth int64) {
	w := &t.cache.scales
	w.newest = 0
	if w.buckets > 0 {
		w.newest = float64(max(0, growth-int64(t.buckets-w.buckets)*bucketBytes))
		w.sum, w.buckets = w.sum+w.newest, 0
	}
}

// weighVictim comes before a key on probation is removed.
func (t *Table) weighVictim(ref arena.Ref) {
	w, size := &t.cache.scales, float64(t.owner.Size(ref))
	w.settle(t.population(true))
	w.sum = max(0, w.sum-sumTrust*size-(1-sumTrust)*w.sum/float64(w.keys))
	w.keys--
	w.sample(size)
}

// weighSome keeps the mean current while no victim comes from probation.
func (t *Table) weighSome() {
	w := &t.cache.scales
	s, i := t.under(&w.hand)
	t.advance(&w.hand)
	b := &s.buckets[i]
	for m := b.used(); m != 0; m = m.rest() {
		if !b.rank(m.first()).protected() {
			w.sample(float64(t.owner.Size(b.ref(m.first()))))
		}
	}
}

// probationBytes leaves out the key last written, so that even a tiny cache has a probation of one.
func (t *Table) probationBytes() float64 {
	w := &t.cache.scales
	w.settle(t.population(true))
	return max(0, w.sum-w.newest, float64(w.keys-1)*w.mean)
}
