package collection

import (
	"math"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

// Least finds the first few of many items in some order, and holds little more than those at any time.
type Least[T any] struct {
	// Items are those that it holds. After Sort they are the first ones, in order.
	Items []T

	keep    int
	compare func(a, b T) int
	trimmed bool
}

// LeastRoom is the most items that a Least holds while it finds some number of n.
func LeastRoom(keep, n int) int {
	const leastSpare = 256
	keep = min(keep, n)
	return keep + min(n-keep, max(keep, leastSpare))
}

// Reset starts a search for at least one item. It allocates at once for as many as are expected to be offered.
func (l *Least[T]) Reset(keep, expected int, compare func(a, b T) int) {
	*l = Least[T]{Items: l.Items[:0], keep: keep, compare: compare}
	if room := LeastRoom(keep, expected); room > cap(l.Items) {
		l.Items = make([]T, 0, room)
	}
}

// Wants reports whether an item may be among the first, and so must be added.
func (l *Least[T]) Wants(item T) bool {
	if len(l.Items) == LeastRoom(l.keep, math.MaxInt) {
		l.Sort()
		l.trimmed = true
	}
	return !l.trimmed || l.compare(item, l.Items[l.keep-1]) <= 0
}

// Add follows Wants.
func (l *Least[T]) Add(item T) { l.Items = append(l.Items, item) }

// Sort drops all but the first items.
func (l *Least[T]) Sort() {
	slices.SortFunc(l.Items, l.compare)
	l.Items = l.Items[:min(len(l.Items), l.keep)]
}

// KeptBytes is the most that a Keeper takes for one text.
const KeptBytes = 24

// A Keeper makes texts last after the next has been read. Only an integer that a packed value
// has spelled out needs that; any other text is a view of the stored bytes.
type Keeper struct{ block []byte }

// Spells reports whether the members of a collection may need a Keeper.
func Spells(v *object.Value) bool {
	return v.Type() != object.List && pack.FormOf(v.Bytes()) != pack.Nodes
}

// Keep returns the text, or a copy of it.
func (k *Keeper) Keep(text []byte) []byte {
	const blockBytes = 256
	if len(text) > len(pack.Scratch{}) {
		return text
	}
	if len(text) >= cap(k.block)-len(k.block) {
		k.block = make([]byte, 0, blockBytes)
	}
	k.block = append(k.block, text...)
	return k.block[len(k.block)-len(text):]
}
