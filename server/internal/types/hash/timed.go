package hash

import (
	"iter"
	"math/rand/v2"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/dict"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

// LatestExpiry is the last time that Redis lets a field have, in the year 4199. Any later one is stored as this.
const LatestExpiry = 1<<46 - 1

// Timed is a handle on a hash whose fields may have TTLs, or be about to get one. Its reads pass over the fields that have
// expired. Its edits do not, so the caller first removes those that it is going to name.
type Timed struct {
	v   *object.Value
	now int64
}

// A Field is one field of a hash.
type Field struct {
	Name, Value []byte
	ExpireAt    int64 // Unix milliseconds, or 0
}

// At returns the hash in v as it is at a time, in Unix milliseconds.
func At(v *object.Value, now int64) Timed { return Timed{v, now} }

// Stored returns the hash in v with its expired fields.
func Stored(v *object.Value) Timed { return Timed{v: v} }

func (h Timed) expired(at int64) bool { return at != 0 && at < h.now }

// earliest is a time before which no field expires.
func (h Timed) earliest() int64 {
	switch _, value, large := dict.Of(h.v); {
	case !h.hasTTLs():
		return never
	case large:
		return h.schedule().earliest()
	default:
		_, times := h.split(value)
		return times.earliest()
	}
}

// MayHaveExpired is false if no stored field has expired.
func (h Timed) MayHaveExpired() bool { return h.now != 0 && h.earliest() < h.now }

// Len is the number of fields. It takes time in proportion to those that have expired and are still stored.
func (h Timed) Len() int {
	n := Open(h.v).Len()
	if !h.MayHaveExpired() {
		return n
	}
	t, _, large := dict.Of(h.v)
	if !large {
		n = 0
		for range h.Fields {
			n++
		}
		return n
	}
	s := h.schedule()
	s.eachDue(1, h.now, func(part int) bool {
		next := int64(never)
		t.EachInPart(part, s.depth(), func(entry arena.Ref) bool {
			if at := t.Stamp(entry); at != 0 {
				next = min(next, at)
				if h.expired(at) {
					n--
				}
			}
			return true
		})
		s.set(part, next) // on a replica nothing else makes it later
		return true
	})
	return n
}

// Get returns a field's value, which may lie in scratch, and its expiry time or 0.
func (h Timed) Get(field []byte, scratch *pack.Scratch) (value []byte, at int64, found bool) {
	t, packed, large := dict.Of(h.v)
	if large {
		if entry := t.Find(field); entry != 0 {
			_, value = t.Pair(entry)
			at, found = t.Stamp(entry), true
		}
	} else {
		l, times := h.split(packed)
		if offset, index, ok := l.Find(field, pack.Pairs); ok {
			value, _ = l.Text(l.Next(offset), scratch)
			at, found = times.of(index), true
		}
	}
	if h.expired(at) {
		return nil, 0, false
	}
	return value, at, found
}

// Fields yields every field.
func (h Timed) Fields(yield func(Field) bool) {
	t, packed, large := dict.Of(h.v)
	if large {
		t.EachInPart(0, 0, func(entry arena.Ref) bool {
			name, value := t.Pair(entry)
			at := t.Stamp(entry)
			return h.expired(at) || yield(Field{name, value, at})
		})
		return
	}
	l, times := h.split(packed)
	r := reader{list: l, at: pack.Start}
	for index := range l.Len() {
		name, value := r.next()
		if at := times.of(index); !h.expired(at) && !yield(Field{name, value, at}) {
			return
		}
	}
}

// All is Fields without the times.
func (h Timed) All(yield func(field, value []byte) bool) {
	h.Fields(func(f Field) bool { return yield(f.Name, f.Value) })
}

// Scan is Hash.Scan.
func (h Timed) Scan(cursor uint64, count int, visit func(field, value []byte)) (next uint64) {
	return h.scanFields(cursor, count, func(f Field) { visit(f.Name, f.Value) })
}

func (h Timed) scanFields(cursor uint64, count int, visit func(Field)) (next uint64) {
	t, _, large := dict.Of(h.v)
	if !large {
		for f := range h.Fields {
			visit(f)
		}
		return 0
	}
	return t.Scan(cursor, count, func(name, value []byte) {
		if at := t.Stamp(t.Find(name)); !h.expired(at) {
			visit(Field{name, value, at})
		}
	})
}

// Picks is Hash.Picks.
func (h Timed) Picks(rng *rand.Rand) iter.Seq2[[]byte, []byte] {
	return func(yield func(field, value []byte) bool) {
		t, packed, large := dict.Of(h.v)
		if large {
			h.pickEntries(t, rng, yield)
			return
		}
		l, times := h.split(packed)
		var live []int
		for index, offset := range l.Offsets(nil, pack.Pairs) {
			if !h.expired(times.of(index)) {
				live = append(live, offset)
			}
		}
		for r, more := (reader{list: l}), true; more; more = yield(r.next()) {
			r.at = live[rng.IntN(len(live))]
		}
	}
}

// pickEntries draws again on meeting an expired field. If those are nearly all, it lists the few others instead.
func (h Timed) pickEntries(t dict.Table, rng *rand.Rand, yield func(field, value []byte) bool) {
	const patience, mostListed = 64, 8 << 10
	var live []arena.Ref
	for misses := 0; live == nil || len(live) > mostListed; {
		if entry := t.Random(rng); !h.expired(t.Stamp(entry)) {
			if !yield(t.Pair(entry)) {
				return
			}
			misses = 0
			continue
		}
		misses++
		if misses == patience && live == nil {
			t.EachInPart(0, 0, func(entry arena.Ref) bool {
				if !h.expired(t.Stamp(entry)) {
					live = append(live, entry)
				}
				return len(live) <= mostListed
			})
		}
	}
	for yield(t.Pair(live[rng.IntN(len(live))])) {
	}
}
