package engine

import (
	"math/bits"
	"slices"
)

const (
	minBufferShift = 14
	// Four classes a doubling, so that a value of 1 MiB and its command do not take two.
	classBits     = 2
	bufferClasses = 7<<classBits + 1 // 16 KiB to 2 MiB
	pooledBytes   = 16 << 20
)

// bufferPool lends connections their buffers, so that an idle connection holds none.
type bufferPool struct {
	free   [bufferClasses][][]byte
	unused [bufferClasses]int // the fewest that were free since the last sweep
	bytes  int
}

// bufferClass returns the smallest class that holds size bytes.
func bufferClass(size int) int {
	if size <= 1<<minBufferShift {
		return 0
	}
	shift := bits.Len(uint(size-1)) - 1
	step := (size-1)>>(shift-classBits) - 1<<classBits
	return (shift-minBufferShift)<<classBits + step + 1
}

func classSize(class int) int {
	doublings, step := class>>classBits, class&(1<<classBits-1)
	return (1<<classBits + step) << (minBufferShift - classBits + doublings)
}

// get returns an empty buffer with room for size bytes.
func (p *bufferPool) get(size int) []byte {
	class := bufferClass(size)
	if class >= bufferClasses {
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

func (p *bufferPool) put(buffer []byte) {
	if class := bufferClass(cap(buffer)); class < bufferClasses && cap(buffer) == classSize(class) && p.bytes < pooledBytes {
		p.free[class] = append(p.free[class], buffer[:0])
		p.bytes += cap(buffer)
	}
}

// sweep drops the buffers that nobody has needed since the last sweep. Dropping one that is needed again would
// hold its memory twice until the next collection.
func (p *bufferPool) sweep() {
	for class, unused := range p.unused {
		p.free[class] = slices.Delete(p.free[class], 0, unused)
		p.bytes -= unused * classSize(class)
		p.unused[class] = len(p.free[class])
	}
}

// regrow moves the unused tail of a buffer, from offset on, into one with room for size bytes.
func (p *bufferPool) regrow(buffer []byte, offset, size int) []byte {
	if size <= cap(buffer) {
		return buffer[:copy(buffer, buffer[offset:])]
	}
	grown := append(p.get(size), buffer[offset:]...)
	p.put(buffer)
	return grown
}
