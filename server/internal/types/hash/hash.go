// Package hash stores the hash type: packed pairs in the order of insertion
// while it is small, and a dict.Table from then on. Hash is the handle on a plain
// hash, and Timed on one whose fields may have TTLs.
//
// It touches only the value that it is given, with its arena and its home. Slices
// that it returns are valid until the hash is next edited, and those that it
// yields until the next is yielded. A hash must not be edited while it is walked.
package hash

import (
	"iter"
	"math/rand/v2"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/dict"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

// Kind is the object.Kind of hashes.
type Kind struct{ dict.Kind }

// Limits are hash-max-listpack-entries and hash-max-listpack-value.
type Limits = pack.Limits

// Hash is a handle on a hash.
type Hash struct{ v *object.Value }

// Open returns the hash in v.
func Open(v *object.Value) Hash { return Hash{v} }

// Len is the number of fields.
func (h Hash) Len() int {
	t, l, large := dict.Of(h.v)
	if large {
		return t.Len()
	}
	return l.Len()
}

// Get returns a field's value, which may lie in scratch.
func (h Hash) Get(field []byte, scratch *pack.Scratch) (value []byte, found bool) {
	t, l, large := dict.Of(h.v)
	if large {
		entry := t.Find(field)
		if entry != 0 {
			_, value = t.Pair(entry)
		}
		return value, entry != 0
	}
	at, _, found := l.Find(field, pack.Pairs)
	if found {
		value, _ = l.Text(l.Next(at), scratch)
	}
	return value, found
}

// Set gives a field a value, and reports whether the field is new. Neither may be a slice of this hash.
func (h Hash) Set(field, value []byte, limits Limits) (added bool) {
	t, l, large := dict.Of(h.v)
	if large {
		return t.Set(field, value)
	}
	at, _, found := l.Find(field, pack.Pairs)
	longest := max(len(field), len(value))
	switch {
	case found && limits.Allow(len(l), longest, l.Len()):
		pack.Replace(h.v, l.Next(at), pack.Text(value))
	case !found && limits.Allow(len(l), longest, l.Len()+1):
		pack.Insert(h.v, at, pack.Text(field), pack.Text(value))
	default:
		h.unpack().Set(field, value)
	}
	return !found
}

func (h Hash) unpack() dict.Table {
	var header [dict.HeaderSize]byte
	t := dict.New(h.v.Arena, header[:], h.Len()+1)
	for field, value := range h.All {
		t.Insert(field, value)
	}
	h.v.Set(header[:])
	return t
}

// Remove removes a field.
func (h Hash) Remove(field []byte) (found bool) {
	t, l, large := dict.Of(h.v)
	if large {
		return t.Delete(field)
	}
	at, _, found := l.Find(field, pack.Pairs)
	if found {
		pack.Delete(h.v, at, 1, pack.Pairs)
	}
	return found
}

// All yields every field and value.
func (h Hash) All(yield func(field, value []byte) bool) {
	t, l, large := dict.Of(h.v)
	if large {
		t.All(yield)
		return
	}
	r := reader{list: l, at: pack.Start}
	for r.at < len(l) && yield(r.next()) {
	}
}

// Scan is dict.Table.Scan. A packed hash is visited whole in one call.
func (h Hash) Scan(cursor uint64, count int, visit func(field, value []byte)) (next uint64) {
	if t, _, large := dict.Of(h.v); large {
		return t.Scan(cursor, count, visit)
	}
	for field, value := range h.All {
		visit(field, value)
	}
	return 0
}

// Picks yields fields of a hash that is not empty without end, each with the same chance every time.
func (h Hash) Picks(rng *rand.Rand) iter.Seq2[[]byte, []byte] {
	return func(yield func(field, value []byte) bool) {
		t, l, large := dict.Of(h.v)
		if large {
			for yield(t.Pair(t.Random(rng))) {
			}
			return
		}
		r, offsets := reader{list: l}, l.Offsets(make([]int, 0, 128), pack.Pairs)
		for more := true; more; {
			r.at = offsets[rng.IntN(len(offsets))]
			more = yield(r.next())
		}
	}
}

type reader struct {
	list    pack.List
	at      int
	scratch [2]pack.Scratch
}

func (r *reader) next() (field, value []byte) {
	field, r.at = r.list.Text(r.at, &r.scratch[0])
	value, r.at = r.list.Text(r.at, &r.scratch[1])
	return field, value
}
