package dict

import (
	"math"
	"math/rand/v2"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
)

// CursorBits is the size of a cursor, which is the top of a position in hash space.
const CursorBits = 32

// ShortCursorBits is the size of a cursor into a small table, without the zeros that it ends in.
const ShortCursorBits = 13

const (
	cursorShift = 64 - CursorBits
	// smallTable is the most entries for which a step to the next short cursor is still a small one.
	smallTable = 16 << ShortCursorBits
)

// All yields every key and value.
func (t Table) All(yield func(key, value []byte) bool) {
	const lookAhead = 12
	for _, s := range t.list() {
		slots := t.slots(s)
		for i, held := range slots {
			if i+lookAhead < len(slots) && slots[i+lookAhead] != 0 {
				t.a.Prefetch(slots[i+lookAhead].entry())
			}
			if held != 0 && !yield(t.Pair(held.entry())) {
				return
			}
		}
	}
}

// Scan visits about count entries from cursor (0 at first), and returns the
// next cursor (0 at the end). An entry that is there throughout is visited
// whatever edits come between the calls, and only once if none do.
func (t Table) Scan(cursor uint64, count int, visit func(key, value []byte)) (next uint64) {
	position, zeros := cursor<<cursorShift, uint(cursorShift)
	if t.Len() <= smallTable {
		zeros = 64 - ShortCursorBits
	}
	for count = max(count, 1); ; {
		s := t.segmentFor(position)
		h := t.header(s)
		from, to := s.place(s.tag(position)), uint64(math.MaxUint64)
		if count < int(h.count) {
			to = from + min(math.MaxUint64/uint64(h.count)*uint64(count), math.MaxUint64-from)
			to |= s.place(refMask+1) - 1         // the end of a whole tag
			to |= 1<<(zeros+uint(s.depth())) - 1 // and of all that one cursor stands for
		}
		count -= t.visitPlaces(s, from, to, visit)
		position = h.first + to>>s.depth() + 1
		if position == 0 || count <= 0 {
			return position >> cursorShift
		}
	}
}

func (t Table) visitPlaces(s segment, from, to uint64, visit func(key, value []byte)) (visited int) {
	slots, i := t.slots(s), s.homeOfPlace(from)
	homes := s.homeOfPlace(to) - i
	for step := 0; step < len(slots) && (step < homes || slots[i] != 0); step, i = step+1, s.after(i) {
		if place := s.place(slots[i].tag()); slots[i] != 0 && from <= place && place <= to {
			visit(t.Pair(slots[i].entry()))
			visited++
		}
	}
	return visited
}

// Random returns an entry of a table that is not empty, each with the same chance.
func (t Table) Random(rng *rand.Rand) arena.Ref {
	list, size := t.list(), maxSlots
	if len(list) == 1 {
		size = list[0].size()
	}
	for {
		s, i := list[rng.IntN(len(list))], rng.IntN(size)
		if slots := t.slots(s); i < len(slots) && slots[i] != 0 {
			return slots[i].entry()
		}
	}
}
