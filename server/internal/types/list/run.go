package list

import (
	"bytes"
	"encoding/binary"
)

// A run is elements laid end to end. Each has its length on both sides, so a
// run can be read from either end:
//
//	under 255 bytes   length  data  length
//	longer            255  length (4)  data  length (4)  255
type run []byte

const (
	longMark  = 0xFF
	longFrame = 5
)

func encodedSize(length int) int {
	if length < longMark {
		return length + 2
	}
	return length + 2*longFrame
}

func encode(dst, element []byte) {
	n := len(element)
	if n < longMark {
		dst[0], dst[n+1] = byte(n), byte(n)
		copy(dst[1:], element)
		return
	}
	dst[0], dst[n+2*longFrame-1] = longMark, longMark
	binary.LittleEndian.PutUint32(dst[1:], uint32(n))
	copy(dst[longFrame:], element)
	binary.LittleEndian.PutUint32(dst[longFrame+n:], uint32(n))
}

// after returns the element that starts at offset, and where it ends.
func (r run) after(offset int) (element []byte, end int) {
	n, frame := int(r[offset]), 1
	if n == longMark {
		n, frame = int(binary.LittleEndian.Uint32(r[offset+1:])), longFrame
	}
	return r[offset+frame:][:n:n], offset + n + 2*frame
}

// before returns the element that ends at offset, and where it starts.
func (r run) before(offset int) (element []byte, start int) {
	n, frame := int(r[offset-1]), 1
	if n == longMark {
		n, frame = int(binary.LittleEndian.Uint32(r[offset-longFrame:])), longFrame
	}
	return r[offset-frame-n:][:n:n], offset - n - 2*frame
}

// offsetOf finds where an element starts, walking from the nearer end. The
// index count gives the end of the run.
func (r run) offsetOf(index, count int) (offset int) {
	if 2*index < count {
		for range index {
			_, offset = r.after(offset)
		}
		return offset
	}
	offset = len(r)
	for range count - index {
		_, offset = r.before(offset)
	}
	return offset
}

func (r run) forward(yield func([]byte) bool) (more bool) {
	for offset := 0; offset < len(r); {
		var element []byte
		element, offset = r.after(offset)
		if !yield(element) {
			return false
		}
	}
	return true
}

func (r run) backward(yield func([]byte) bool) (more bool) {
	for offset := len(r); offset > 0; {
		var element []byte
		element, offset = r.before(offset)
		if !yield(element) {
			return false
		}
	}
	return true
}

// remove closes the run over up to limit copies of unwanted, and returns its new size.
func (r run) remove(unwanted []byte, from End, limit int) (size, removed int) {
	if from == Back {
		size = len(r)
		for found := 0; size > 0 && found < limit; {
			var element []byte
			element, size = r.before(size)
			if bytes.Equal(element, unwanted) {
				found++
			}
		}
	}
	offset := size
	for offset < len(r) && removed < limit {
		element, end := r.after(offset)
		switch {
		case bytes.Equal(element, unwanted):
			removed++
		case removed == 0:
			size = end
		default:
			size += copy(r[size:], r[offset:end])
		}
		offset = end
	}
	return size + copy(r[size:], r[offset:]), removed
}
