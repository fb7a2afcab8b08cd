package engine

import "math/bits"

const (
	minBufferShift = 14
	bufferClasses  = 8 // 16 KiB to 2 MiB
	pooledBytes    = 4 << 20
)

// bufferPool lends connections their buffers, so that an idle connection holds none.
type bufferPool struct {
	free  [bufferClasses][][]byte
	bytes int
}

func bufferClass(size int) int { return max(bits.Len(uint(max(size, 1)-1))-minBufferShift, 0) }

// get returns an empty buffer with room for size bytes.
func (p *bufferPool) get(size int) []byte {
	class := bufferClass(size)
	if class >= bufferClasses {
		return make([]byte, 0, size)
	}
	last := len(p.free[class]) - 1
	if last < 0 {
		return make([]byte, 0, 1<<(class+minBufferShift))
	}
	buffer := p.free[class][last]
	p.free[class][last], p.free[class] = nil, p.free[class][:last]
	p.bytes -= cap(buffer)
	return buffer
}

func (p *bufferPool) put(buffer []byte) {
	if class := bufferClass(cap(buffer)); class < bufferClasses && cap(buffer) == 1<<(class+minBufferShift) && p.bytes < pooledBytes {
		p.free[class] = append(p.free[class], buffer[:0])
		p.bytes += cap(buffer)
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
