package stream

import "github.com/dragonflycache/dragonflycache/server/internal/store/arena"

// heap allocates for one stream and keeps the total.
type heap struct {
	a     *arena.Arena
	total *int64
}

func (h heap) alloc(n int) arena.Ref {
	*h.total += int64(arena.Round(n))
	return h.a.Alloc(n)
}

func (h heap) free(ref arena.Ref) {
	if ref != 0 {
		*h.total -= int64(h.a.Size(ref))
		h.a.Free(ref)
	}
}

// A vector is a growable array in the arena. The zero value is empty.
type vector[T any] struct {
	ref       arena.Ref
	len, room uint32
}

func (v *vector[T]) items(h heap) []T { return arena.Slice[T](h.a, v.ref, int(v.len)) }

// resize moves the items to a block with room for n, at least len.
func (v *vector[T]) resize(h heap, n int) {
	old := *v
	v.ref, v.room = h.alloc(n*arena.SizeOf[T]()), uint32(n)
	copy(v.items(h), old.items(h))
	h.free(old.ref)
}

// extend adds n undefined items and returns them.
func (v *vector[T]) extend(h heap, n int) []T {
	at := int(v.len)
	if at+n > int(v.room) {
		v.resize(h, max(at+n, 2*at))
	}
	v.len += uint32(n)
	return v.items(h)[at:]
}

func (v *vector[T]) insert(h heap, i int, item T) *T {
	v.extend(h, 1)
	items := v.items(h)
	copy(items[i+1:], items[i:])
	items[i] = item
	return &items[i]
}

// cut removes the items from i up to j, and gives back room that is mostly idle.
func (v *vector[T]) cut(h heap, i, j int) {
	items := v.items(h)
	copy(items[i:], items[j:])
	v.len -= uint32(j - i)
	if v.len == 0 {
		v.free(h)
	} else if v.len < v.room/4 {
		v.resize(h, 2*int(v.len))
	}
}

func (v *vector[T]) free(h heap) {
	h.free(v.ref)
	*v = vector[T]{}
}

// clone returns a copy in another heap, with no spare room.
func (v *vector[T]) clone(to, from heap) (c vector[T]) {
	copy(c.extend(to, int(v.len)), v.items(from))
	return c
}

func (v *vector[T]) relocate(h heap) { v.ref = h.a.Relocate(v.ref) }

// A box is an optional record in the arena. The zero value is empty.
type box[T any] struct{ ref arena.Ref }

// get returns the record, or nil.
func (b *box[T]) get(h heap) *T {
	if b.ref == 0 {
		return nil
	}
	return arena.View[T](h.a, b.ref)
}

// ensure returns the record, which is zero if it is new.
func (b *box[T]) ensure(h heap) *T {
	if b.ref == 0 {
		b.ref = h.alloc(arena.SizeOf[T]())
		*b.get(h) = *new(T)
	}
	return b.get(h)
}

func (b *box[T]) free(h heap) {
	h.free(b.ref)
	b.ref = 0
}

// relocate returns the record in its new place, or nil.
func (b *box[T]) relocate(h heap) *T {
	b.ref = h.a.Relocate(b.ref)
	return b.get(h)
}
