package value

import (
	"math/bits"
	"slices"
	"unsafe"
)

const (
	// poolBytes is the most that a heap's pools keep.
	poolBytes = 64 << 10
	// Lists of up to 1<<poolClasses/2 items are pooled.
	poolClasses = 6
)

// pool lends a run small lists, and takes them all back at its end. Each is an allocation of its own, so that any can be
// left to Go's collector instead. Their lengths are powers of two.
type pool[T any] struct {
	classes [poolClasses]struct {
		lists [][]T
		lent  int
	}
	inUse uint // a bit for each class that has lent any
}

// pools let a short run allocate nothing. See Heap.Reuse.
type pools struct {
	tables    pool[Table]
	functions pool[Function]
	values    pool[Value]
	nodes     pool[node]

	room int // for more lists
}

// pooledLength is the capacity of the list that take returns.
func pooledLength(length int) int {
	if length > 1<<poolClasses/2 {
		return length
	}
	return nodesFor(length)
}

// take returns a list of at least one zero value.
func (p *pool[T]) take(length int, room *int) []T {
	class := bits.Len(uint(length - 1))
	if class >= poolClasses {
		return make([]T, length)
	}
	c := &p.classes[class]
	if c.lent == len(c.lists) {
		list := make([]T, length, 1<<class)
		if *room <= 0 {
			return list
		}
		*room -= listBytes(list)
		c.lists = append(c.lists, list[:cap(list)])
	}
	c.lent++
	p.inUse |= 1 << class
	return c.lists[c.lent-1][:length]
}

func listBytes[T any](list []T) int {
	return int(unsafe.Sizeof(list)) + cap(list)*int(unsafe.Sizeof(list[0]))
}

func (p *pool[T]) takeBack() {
	for ; p.inUse != 0; p.inUse &= p.inUse - 1 {
		c := &p.classes[bits.TrailingZeros(p.inUse)]
		for _, list := range c.lists[:c.lent] {
			clear(list)
		}
		c.lent = 0
	}
}

// abandon forgets what is lent, and returns its size.
func (p *pool[T]) abandon() (bytes int) {
	for ; p.inUse != 0; p.inUse &= p.inUse - 1 {
		c := &p.classes[bits.TrailingZeros(p.inUse)]
		bytes += c.lent * listBytes(c.lists[0])
		c.lists, c.lent = slices.Delete(c.lists, 0, c.lent), 0
	}
	return bytes
}

func (p *pools) takeBack() {
	p.tables.takeBack()
	p.functions.takeBack()
	p.values.takeBack()
	p.nodes.takeBack()
}

// abandon keeps the pools from holding on to garbage, and to all that it refers to.
func (p *pools) abandon() {
	p.room += p.tables.abandon() + p.functions.abandon() + p.values.abandon() + p.nodes.abandon()
}
