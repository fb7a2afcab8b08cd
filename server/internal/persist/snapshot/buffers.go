package snapshot

// buffers reuses the memory of chunks, so that a snapshot makes no garbage in proportion to the data.
type buffers struct {
	keep   int // bytes of spare ones
	spare  [][]byte
	charge *Charge // for those that are in use or spare
}

func (b *buffers) take() []byte {
	last := len(b.spare) - 1
	if last < 0 {
		b.charge.Add(chunkBytes)
		return make([]byte, 0, chunkBytes)
	}
	buffer := b.spare[last]
	b.spare[last], b.spare = nil, b.spare[:last]
	return buffer
}

func (b *buffers) recycle(buffer []byte) {
	if cap(buffer) == chunkBytes && len(b.spare)*chunkBytes < b.keep {
		b.spare = append(b.spare, buffer[:0])
	} else if buffer != nil {
		b.charge.Add(-chunkBytes)
	}
}
