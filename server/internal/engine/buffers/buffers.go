// Package buffers lends connections their input and output buffers. It touches only the sockets that it is given.
package buffers

import (
	"math/bits"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
)

const (
	minShift = 14
	// Four classes a doubling, so that a value of 1 MiB and its command do not take two.
	classBits = 2
	classes   = 7<<classBits + 1 // 16 KiB to 2 MiB
	// Largest is the size of the largest class.
	Largest     = 2 << 20
	pooledBytes = 16 << 20
)

// Pool keeps buffers between uses, so that an idle connection holds none. It is for one thread.
type Pool struct {
	// Spill takes the output for which there is no memory.
	Spill *spill.Store
	// Most lowers the bytes that are kept, unless it is 0.
	Most int

	free   [classes][][]byte
	unused [classes]int // the fewest that were free since the last sweep
	bytes  int

	// For Output.Flush.
	scratch []byte
	vectors [32][]byte
}

// classOf returns the smallest class that holds size bytes.
func classOf(size int) int {
	if size <= 1<<minShift {
		return 0
	}
	shift := bits.Len(uint(size-1)) - 1
	step := (size-1)>>(shift-classBits) - 1<<classBits
	return (shift-minShift)<<classBits + step + 1
}

func classSize(class int) int {
	doublings, step := class>>classBits, class&(1<<classBits-1)
	return (1<<classBits + step) << (minShift - classBits + doublings)
}

// Get returns an empty buffer with room for size bytes.
func (p *Pool) Get(size int) []byte {
	class := classOf(size)
	if class >= classes {
		return make([]byte, 0, size)
	}
	last := len(p.free[class]) - 1
	if last < 0 {
		return make([]byte, 0, classSize(class))
	}
	buffer := p.free[class][last]
	p.free[class][last], p.free[class] = nil, p.free[class][:last]
	p.unused[class] = min(p.unused[class], last)
	p.bytes -= cap(buffer)
	return buffer
}

// Put takes a buffer back, or leaves it to the collector.
func (p *Pool) Put(buffer []byte) {
	if class := classOf(cap(buffer)); class < classes && cap(buffer) == classSize(class) && p.bytes < pooledBytes && (p.Most == 0 || p.bytes < p.Most) {
		p.free[class] = append(p.free[class], buffer[:0])
		p.bytes += cap(buffer)
	}
}

// Bytes is the size of the free buffers.
func (p *Pool) Bytes() int { return p.bytes }

// Sweep drops the buffers that nobody has needed since the last sweep. Dropping one that is needed again would
// hold its memory twice until the next collection.
func (p *Pool) Sweep() {
	for class, unused := range p.unused {
		p.free[class] = slices.Delete(p.free[class], 0, unused)
		p.bytes -= unused * classSize(class)
		p.unused[class] = len(p.free[class])
	}
}

// Regrow moves the unused tail of a buffer, from offset on, into one with room for size bytes.
func (p *Pool) Regrow(buffer []byte, offset, size int) []byte {
	if size <= cap(buffer) {
		return buffer[:copy(buffer, buffer[offset:])]
	}
	grown := append(p.Get(size), buffer[offset:]...)
	p.Put(buffer)
	return grown
}

// Emptied returns s with no elements, or nil if it has grown past what is worth keeping.
func Emptied[T any](s []T, keep int) []T {
	if cap(s) > keep {
		return nil
	}
	return s[:0]
}

// Pop takes the last of some spares, or nil if there is none.
func Pop[T any](stack *[]*T) *T {
	last := len(*stack) - 1
	if last < 0 {
		return nil
	}
	top := (*stack)[last]
	(*stack)[last], *stack = nil, (*stack)[:last]
	return top
}
