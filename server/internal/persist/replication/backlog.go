package replication

const (
	blockSize   = 64 << 10
	spareBlocks = 16
)

// backlog is the recent part of the stream, in blocks that all replicas share. Offsets count the
// bytes before a position. Written bytes never change until trim passes them, so a sender may use
// a slice from `from` without the lock that guards the backlog.
type backlog struct {
	blocks [][]byte // all full but the last
	spare  [][]byte // reused, so that a steady stream makes no garbage
	start  int64
	end    int64
}

// reset empties the backlog and moves it to offset.
func (b *backlog) reset(offset int64) { *b = backlog{start: offset, end: offset} }

func (b *backlog) holds(offset int64) bool { return b.start <= offset && offset <= b.end }

func (b *backlog) append(data []byte) {
	b.end += int64(len(data))
	for len(data) > 0 {
		if n := len(b.blocks); n == 0 || len(b.blocks[n-1]) == blockSize {
			b.blocks = append(b.blocks, b.newBlock())
		}
		last := &b.blocks[len(b.blocks)-1]
		part := min(len(data), blockSize-len(*last))
		*last, data = append(*last, data[:part]...), data[part:]
	}
}

func (b *backlog) newBlock() []byte {
	n := len(b.spare)
	if n == 0 {
		return make([]byte, 0, blockSize)
	}
	block := b.spare[n-1]
	b.spare = b.spare[:n-1]
	return block[:0]
}

// from returns the bytes from a held offset to the end of their block; none if it is the end.
func (b *backlog) from(offset int64) []byte {
	if offset == b.end {
		return nil
	}
	offset -= b.start
	return b.blocks[offset/blockSize][offset%blockSize:]
}

// trim drops the blocks that lie wholly before offset.
func (b *backlog) trim(offset int64) {
	for b.start+blockSize <= min(offset, b.end) {
		if len(b.spare) < spareBlocks {
			b.spare = append(b.spare, b.blocks[0])
		}
		b.blocks[0] = nil
		b.blocks = b.blocks[1:]
		b.start += blockSize
	}
}

func (b *backlog) memory() int64 { return int64(len(b.blocks)+len(b.spare)) * blockSize }
