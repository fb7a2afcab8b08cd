package intake

import (
	"fmt"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
)

// backlog is input that waits in the spill file, or in memory where that fails.
type backlog struct {
	parts  []backlogPart
	offset int // in the first
	size   int
}

type backlogPart struct {
	piece *spill.Piece
	data  []byte // if there is none
}

func (b *backlog) add(store *spill.Store, data []byte) {
	b.size += len(data)
	if last := len(b.parts) - 1; last >= 0 && b.parts[last].piece != nil {
		data = data[b.parts[last].piece.Append(data):]
	}
	if len(data) == 0 {
		return
	}
	part := backlogPart{piece: store.Put(data)}
	if part.piece == nil {
		part.data = slices.Clone(data)
	}
	b.parts = append(b.parts, part)
}

// read fills as much of dst as it can.
func (b *backlog) read(dst []byte) (n int, err error) {
	for n < len(dst) && b.size > 0 {
		part := b.parts[0]
		size := len(part.data)
		if part.piece != nil {
			size = part.piece.Size()
		}
		into := dst[n:min(len(dst), n+size-b.offset)]
		if part.piece == nil {
			copy(into, part.data[b.offset:])
		} else if _, err := part.piece.ReadAt(into, int64(b.offset)); err != nil {
			return n, fmt.Errorf("read a request back from the temporary file: %w", err)
		}
		n, b.offset, b.size = n+len(into), b.offset+len(into), b.size-len(into)
		if b.offset == size {
			b.dropFirst()
		}
	}
	return n, nil
}

func (b *backlog) dropFirst() {
	if piece := b.parts[0].piece; piece != nil {
		piece.Release()
	}
	b.parts[0], b.parts, b.offset = backlogPart{}, b.parts[1:], 0
}

func (b *backlog) discard() {
	for len(b.parts) > 0 {
		b.dropFirst()
	}
	*b = backlog{}
}
