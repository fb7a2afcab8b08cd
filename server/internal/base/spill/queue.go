package spill

import (
	"fmt"
	"io"
	"slices"
)

// Queue is bytes that wait in a store's file, or in memory where that fails. One goroutine at a time may use it.
type Queue struct {
	Store *Store

	parts  []part
	offset int // in the first
	size   int
}

type part struct {
	piece *Piece
	data  []byte // if there is none
}

// Len is the number of bytes.
func (q *Queue) Len() int { return q.size }

// Write never fails.
func (q *Queue) Write(data []byte) (int, error) {
	size := len(data)
	if last := len(q.parts) - 1; last >= 0 && q.parts[last].piece != nil {
		data = data[q.parts[last].piece.Append(data):]
	}
	for data := range slices.Chunk(data, PieceBytes) {
		var p part
		if q.Store.Enabled() {
			p.piece = q.Store.Put(data)
		}
		if p.piece == nil {
			p.data = slices.Clone(data)
		}
		q.parts = append(q.parts, p)
	}
	q.size += size
	return size, nil
}

// Read fills as much of dst as it can.
func (q *Queue) Read(dst []byte) (n int, err error) {
	if q.size == 0 {
		return 0, io.EOF
	}
	for n < len(dst) && q.size > 0 {
		p := q.parts[0]
		size := len(p.data)
		if p.piece != nil {
			size = p.piece.Size()
		}
		into := dst[n:min(len(dst), n+size-q.offset)]
		if p.piece == nil {
			copy(into, p.data[q.offset:])
		} else if _, err := p.piece.ReadAt(into, int64(q.offset)); err != nil {
			return n, fmt.Errorf("read a request back from the temporary file: %w", err)
		}
		n, q.offset, q.size = n+len(into), q.offset+len(into), q.size-len(into)
		if q.offset == size {
			q.dropFirst()
		}
	}
	return n, nil
}

func (q *Queue) dropFirst() {
	if piece := q.parts[0].piece; piece != nil {
		piece.Release()
	}
	q.parts[0], q.parts, q.offset = part{}, q.parts[1:], 0
}

// Discard empties the queue.
func (q *Queue) Discard() {
	for len(q.parts) > 0 {
		q.dropFirst()
	}
	*q = Queue{Store: q.Store}
}
