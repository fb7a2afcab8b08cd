package stream

import (
	"bytes"
	"sort"
)

// A roster holds named records in the order of their names. A record keeps its
// slot for life, so a slot number can refer to it while blocks move. Pointers
// to records are valid until the next add.
type roster[T any] struct {
	slots vector[member[T]]
	order vector[uint32] // every slot: those in use by name, then the free ones
	len   int
}

type member[T any] struct {
	name   vector[byte]
	record T
}

func (r *roster[T]) at(h heap, slot uint32) *member[T] { return &r.slots.items(h)[slot] }

// used is the slots in use, by name.
func (r *roster[T]) used(h heap) []uint32 { return r.order.items(h)[:r.len] }

func (r *roster[T]) position(h heap, name []byte) (int, bool) {
	used := r.used(h)
	return sort.Find(len(used), func(i int) int { return bytes.Compare(name, r.at(h, used[i]).name.items(h)) })
}

func (r *roster[T]) find(h heap, name []byte) (slot uint32, found bool) {
	if i, found := r.position(h, name); found {
		return r.used(h)[i], true
	}
	return 0, false
}

// add returns the slot of name, with a zero record if it is new.
func (r *roster[T]) add(h heap, name []byte) (slot uint32, added bool) {
	i, found := r.position(h, name)
	if found {
		return r.used(h)[i], false
	}
	if r.len == int(r.slots.len) {
		r.order.extend(h, 1)[0] = r.slots.len
		r.slots.extend(h, 1)[0] = member[T]{}
	}
	r.len++
	used := r.used(h)
	slot = used[r.len-1]
	copy(used[i+1:], used[i:])
	used[i] = slot
	copy(r.at(h, slot).name.extend(h, len(name)), name)
	return slot, true
}

// remove frees a slot whose record owns nothing any more.
func (r *roster[T]) remove(h heap, slot uint32) {
	m, used := r.at(h, slot), r.used(h)
	i, _ := r.position(h, m.name.items(h))
	copy(used[i:], used[i+1:])
	r.len--
	used[r.len] = slot
	m.name.free(h)
	*m = member[T]{}
	if r.len == 0 {
		r.slots.free(h)
		r.order.free(h)
	}
}

// free removes records, last first, as release finishes with each.
func (r *roster[T]) free(h heap, budget *int, release func(*T) (done bool)) (done bool) {
	for r.len > 0 {
		slot := r.used(h)[r.len-1]
		if *budget <= 0 || !release(&r.at(h, slot).record) {
			return false
		}
		r.remove(h, slot)
		*budget--
	}
	return true
}

// relocate visits the slots from *slot on until the budget is spent, leaving *slot where it stopped.
func (r *roster[T]) relocate(h heap, slot *uint32, budget *int, visit func(*T) (done bool)) (done bool) {
	r.slots.relocate(h)
	r.order.relocate(h)
	for *slot < r.slots.len {
		m := r.at(h, *slot)
		m.name.relocate(h)
		if !visit(&m.record) {
			return false
		}
		*slot++
		if *budget <= 0 && *slot < r.slots.len {
			return false
		}
	}
	*slot = 0
	return true
}
