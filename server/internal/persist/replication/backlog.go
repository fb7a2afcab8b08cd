package replication

import (
	"fmt"
	"slices"
	"sort"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	blockSize   = 64 << 10
	spareBlocks = 16
)

// backlog is the recent part of the stream, which all replicas share. It copies what is small into blocks, and
// borrows the rest from where it is. Offsets count the bytes before a position.
type backlog struct {
	segments []segment
	spare    [][]byte // blocks, reused so that a steady stream makes no garbage
	blocks   int      // in use
	borrowed int      // segments that are loans of memory
	size     int64    // repl-backlog-size, for which blocks are kept while a loan takes their place
	start    int64
	end      int64
}

// segment is a stretch of the stream. With no lender, its data is a block.
type segment struct {
	start int64
	resp.Loan
}

func (s *segment) end() int64 { return s.start + int64(s.Size()) }

func (s *segment) isBorrowed() bool { return s.Lender != nil && s.File == nil }

// reset empties the backlog and moves it to offset.
func (b *backlog) reset(offset int64) {
	for i := range b.segments {
		b.drop(&b.segments[i])
	}
	*b = backlog{start: offset, end: offset}
}

func (b *backlog) holds(offset int64) bool { return b.start <= offset && offset <= b.end }

func (b *backlog) append(data []byte, loans []resp.Loan) {
	from := 0
	for _, loan := range loans {
		b.appendCopy(data[from:loan.At])
		loan.Lender.Retain()
		s := segment{b.end, loan}
		if s.isBorrowed() {
			b.borrowed++
		}
		b.segments, b.end, from = append(b.segments, s), s.end(), loan.At
	}
	b.appendCopy(data[from:])
}

func (b *backlog) appendCopy(data []byte) {
	b.segments = b.copyTo(b.segments, b.end, data)
	b.end += int64(len(data))
}

// copyTo appends data, which is at an offset, to some segments.
func (b *backlog) copyTo(segments []segment, offset int64, data []byte) []segment {
	for len(data) > 0 {
		if n := len(segments); n == 0 || segments[n-1].Lender != nil || len(segments[n-1].Data) == blockSize {
			segments = append(segments, segment{offset, resp.Loan{Data: b.newBlock()}})
		}
		last := &segments[len(segments)-1]
		part := min(len(data), blockSize-len(last.Data))
		last.Data, data, offset = append(last.Data, data[:part]...), data[part:], offset+int64(part)
	}
	return segments
}

func (b *backlog) newBlock() []byte {
	b.blocks++
	n := len(b.spare)
	if n == 0 {
		return make([]byte, 0, blockSize)
	}
	block := b.spare[n-1]
	b.spare = b.spare[:n-1]
	return block[:0]
}

// at returns the segment that has a held offset, which is not the end. It stays unchanged until trim or
// returnLoans passes that offset, so a sender may read it without the lock that guards the backlog.
func (b *backlog) at(offset int64) segment {
	return b.segments[sort.Search(len(b.segments), func(i int) bool { return b.segments[i].start > offset })-1]
}

// from returns some bytes from an offset on, which it reads into scratch if it must.
func (s *segment) from(offset int64, scratch *[]byte) ([]byte, error) {
	offset -= s.start
	size := min(s.Size()-int(offset), spill.PieceBytes)
	if s.File == nil {
		return s.Data[offset:][:size], nil
	}
	*scratch = slices.Grow((*scratch)[:0], size)[:size]
	if _, err := s.File.ReadAt(*scratch, offset); err != nil {
		return nil, fmt.Errorf("read the stream back from the temporary file: %w", err)
	}
	return *scratch, nil
}

// trim drops the segments that lie wholly before offset, but for the last.
func (b *backlog) trim(offset int64) {
	for len(b.segments) > 1 && b.segments[1].start <= offset {
		b.drop(&b.segments[0])
		b.segments = b.segments[1:]
		b.start = b.segments[0].start
	}
}

func (b *backlog) drop(s *segment) {
	if s.isBorrowed() {
		b.borrowed--
	}
	if s.Lender != nil {
		s.Lender.Release()
	} else if b.blocks--; len(b.spare) < spareBlocks+max(int(b.size/blockSize)-b.blocks, 0) {
		b.spare = append(b.spare, s.Data)
	}
	*s = segment{}
}

// returnLoans gives back the memory that has been borrowed and that every replica has been sent, since a quiet
// stream would keep it for long. It copies whatever lies past needed, to which the backlog has been trimmed.
func (b *backlog) returnLoans(sent, needed int64) {
	for i := len(b.segments) - 1; i >= 0 && b.borrowed > 0; i-- {
		if s := b.segments[i]; s.isBorrowed() && s.end() <= sent {
			from := max(s.start, needed)
			copied := b.copyTo(nil, from, s.Data[from-s.start:])
			b.drop(&s)
			b.segments = slices.Replace(b.segments, i, i+1, copied...)
			b.start = b.segments[0].start
		}
	}
}

func (b *backlog) memory() int64 { return int64(b.blocks+len(b.spare)) * blockSize }
