// Package list stores the elements of a list in a shard's arena.
//
// A value has one of three forms:
//
//	empty    no bytes
//	packed   count (1-255)  element  element  ...
//	chained  0  Ref of a chain, which holds the elements in nodes of up to 8 KiB
//
// Both ends take constant time. Returned elements are views of the arena, valid
// until the list is next changed, and must not be passed back to the same list.
//
// It touches only the value that it is given and that value's arena.
package list

import (
	"encoding/binary"
	"iter"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

const (
	maxPackedCount = 255
	maxPackedBytes = 1024
	repackBytes    = maxPackedBytes / 4 // well under the limit, so that a list near it does not flip back and forth
	chainedSize    = 1 + 8
)

// End is one end of a list.
type End bool

// The two ends.
const (
	Front End = false
	Back  End = true
)

// List is a handle on a list value.
type List struct{ v *object.Value }

// Open returns a handle on v.
func Open(v *object.Value) List { return List{v} }

// form returns the chain, or else the packed elements and their number.
func (l List) form() (c chain, packed run, count int) {
	b := l.v.Bytes()
	switch {
	case len(b) == 0:
		return chain{}, nil, 0
	case b[0] != 0:
		return chain{}, b[1:], int(b[0])
	}
	if ref := chainRef(b); ref != 0 {
		c = chain{l.v.Arena, arena.View[root](l.v.Arena, ref)}
	}
	return c, nil, 0
}

func chainRef(value []byte) arena.Ref { return arena.Ref(binary.LittleEndian.Uint64(value[1:])) }

func putChainRef(value []byte, ref arena.Ref) {
	value[0] = 0
	binary.LittleEndian.PutUint64(value[1:], uint64(ref))
}

// ElementBytes is about the memory of an element in a long list.
func ElementBytes(length int) int64 {
	if length > maxNodeBytes/2 { // it has a node to itself
		return int64(arena.Round(encodedSize(length)) + arena.SizeOf[node]())
	}
	return int64(encodedSize(length)) * 9 / 8
}

// Len is the number of elements.
func (l List) Len() int {
	c, _, count := l.form()
	if c.root != nil {
		return c.count
	}
	return count
}

// Push adds an element at one end.
func (l List) Push(end End, element []byte) {
	c, packed, count := l.form()
	if c.root == nil {
		offset := 0
		if end == Back {
			offset = len(packed)
		}
		if l.insertPacked(packed, count, offset, element) {
			return
		}
		c = l.unpack()
	}
	c.push(end, element)
}

// Insert adds an element so that it has the given index, from 0 to Len.
func (l List) Insert(index int, element []byte) {
	c, packed, count := l.form()
	if c.root == nil {
		if l.insertPacked(packed, count, packed.offsetOf(index, count), element) {
			return
		}
		c = l.unpack()
	}
	c.insert(index, element)
}

func (l List) insertPacked(packed run, count, offset int, element []byte) (fits bool) {
	size := encodedSize(len(element))
	if count == maxPackedCount || len(packed)+size > maxPackedBytes {
		return false
	}
	var b []byte
	if count == 0 {
		b = l.v.Resize(1 + size)
	} else {
		b = l.v.Splice(1+offset, 0, size)
	}
	b[0] = byte(count + 1)
	encode(b[1+offset:], element)
	return true
}

// Peek is the element at one end of a list that is not empty.
func (l List) Peek(end End) []byte {
	c, elements, _ := l.form()
	if c.root != nil {
		elements = c.elements(c.endNode(end))
	}
	if end == Front {
		element, _ := elements.after(0)
		return element
	}
	element, _ := elements.before(len(elements))
	return element
}

// At is the element at an index from 0 to Len-1.
func (l List) At(index int) []byte {
	c, elements, count := l.form()
	if c.root != nil {
		var i int
		i, index = c.locate(index)
		n := &c.nodes()[i]
		elements, count = c.elements(n), int(n.count)
	}
	element, _ := elements.after(elements.offsetOf(index, count))
	return element
}

// Set replaces the element at an index from 0 to Len-1.
func (l List) Set(index int, element []byte) {
	if old := l.At(index); len(old) == len(element) {
		copy(old, element)
		return
	}
	l.Insert(index, element)
	c, packed, count := l.form()
	if c.root != nil {
		c.delete(index + 1)
		l.repackIfSmall(c)
		return
	}
	from := packed.offsetOf(index+1, count)
	_, to := packed.after(from)
	l.cutPacked(from, to, count-1)
}

// Drop removes n elements, at most Len, from one end.
func (l List) Drop(end End, n int) {
	c, packed, count := l.form()
	switch {
	case c.root != nil:
		c.drop(end, n)
		l.repackIfSmall(c)
	case end == Front:
		l.cutPacked(0, packed.offsetOf(n, count), count-n)
	default:
		l.cutPacked(packed.offsetOf(count-n, count), len(packed), count-n)
	}
}

// Remove deletes up to limit elements equal to element, those nearest to one
// end first, and returns how many it deleted.
func (l List) Remove(element []byte, from End, limit int) int {
	c, packed, count := l.form()
	if c.root != nil {
		removed := c.remove(element, from, limit)
		l.repackIfSmall(c)
		return removed
	}
	size, removed := packed.remove(element, from, limit)
	l.cutPacked(size, len(packed), count-removed)
	return removed
}

func (l List) cutPacked(from, to, countLeft int) {
	if countLeft == 0 {
		l.v.Resize(0)
		return
	}
	l.v.Splice(1+from, to-from, 0)[0] = byte(countLeft)
}

// Forward yields the elements from an index to the back. A long walk can stop
// and resume at the next index. The list must not change during a walk.
func (l List) Forward(index int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) { l.forward(index, yield) }
}

// Backward yields the elements from an index, at most Len-1, to the front.
func (l List) Backward(index int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) { l.backward(index, yield) }
}

// From yields every element, starting at one end.
func (l List) From(end End) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if end == Front {
			l.forward(0, yield)
		} else {
			l.backward(l.Len()-1, yield)
		}
	}
}

func (l List) forward(index int, yield func([]byte) bool) {
	c, packed, count := l.form()
	if c.root != nil {
		c.forward(index, yield)
	} else if index < count {
		packed[packed.offsetOf(index, count):].forward(yield)
	}
}

func (l List) backward(index int, yield func([]byte) bool) {
	c, packed, count := l.form()
	if c.root != nil {
		c.backward(index, yield)
	} else if index >= 0 {
		packed[:packed.offsetOf(index+1, count)].backward(yield)
	}
}

func (l List) unpack() chain {
	_, packed, count := l.form()
	c, ref := newChain(l.v.Arena)
	if count > 0 {
		c.appendRun(packed, count)
	}
	putChainRef(l.v.Resize(chainedSize), ref)
	return c
}

func (l List) repackIfSmall(c chain) {
	if c.payload > repackBytes {
		return
	}
	ref := chainRef(l.v.Bytes())
	if c.count == 0 {
		l.v.Resize(0)
	} else {
		b := append(l.v.Resize(1 + c.payload)[:0], byte(c.count))
		for i := range c.nodes() {
			b = append(b, c.elements(&c.nodes()[i])...)
		}
	}
	c.free(ref, len(c.nodes()))
}
