// Package backlog holds the recent part of the replication stream. It touches only the loans that it is given, and
// its owner guards it.
package backlog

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

// Backlog is the recent part of the stream, which all replicas and the log share. It copies what is small into blocks, and
// borrows the rest from where it is. Offsets count the bytes before a position.
type Backlog struct {
	segments []Segment
	spare    [][]byte // blocks, reused so that a steady stream makes no garbage
	blocks   int      // in use
	borrowed int      // segments that are loans of memory
	Size     int64    // repl-backlog-size, for which blocks are kept while a loan takes their place
	start    int64
	End      int64
	floor    int64 // what a segment has before this is no part of the stream
}

// Segment is a stretch of the stream. With no lender, its data is a block.
type Segment struct {
	Start int64
	resp.Loan
}

// End is the offset after it.
func (s *Segment) End() int64 { return s.Start + int64(s.Size()) }

func (s *Segment) isBorrowed() bool { return s.Lender != nil && s.File == nil }

// Reset empties the backlog and moves it to offset.
func (b *Backlog) Reset(offset int64) {
	for i := range b.segments {
		b.drop(&b.segments[i])
	}
	*b = Backlog{start: offset, End: offset}
}

// Renumber moves the end to offset, and keeps no more than so many bytes before it.
func (b *Backlog) Renumber(offset, keep int64) {
	if keep == 0 {
		b.Reset(offset)
		return
	}
	b.Trim(b.End - keep)
	moved := offset - b.End
	for i := range b.segments {
		b.segments[i].Start += moved
	}
	b.floor = offset - keep
	b.start, b.End = b.start+moved, offset
}

// First is the lowest offset that it holds.
func (b *Backlog) First() int64 { return max(b.start, b.floor) }

// Holds reports whether a reader can start at an offset.
func (b *Backlog) Holds(offset int64) bool { return b.First() <= offset && offset <= b.End }

// Append adds to the stream, and retains the loans.
func (b *Backlog) Append(data []byte, loans []resp.Loan) {
	from := 0
	for _, loan := range loans {
		b.appendCopy(data[from:loan.At])
		loan.Lender.Retain()
		s := Segment{b.End, loan}
		if s.isBorrowed() {
			b.borrowed++
		}
		b.segments, b.End, from = append(b.segments, s), s.End(), loan.At
	}
	b.appendCopy(data[from:])
}

func (b *Backlog) appendCopy(data []byte) {
	b.segments = b.copyTo(b.segments, b.End, data)
	b.End += int64(len(data))
}

// copyTo appends data, which is at an offset, to some segments.
func (b *Backlog) copyTo(segments []Segment, offset int64, data []byte) []Segment {
	for len(data) > 0 {
		if n := len(segments); n == 0 || segments[n-1].Lender != nil || len(segments[n-1].Data) == blockSize {
			segments = append(segments, Segment{offset, resp.Loan{Data: b.newBlock()}})
		}
		last := &segments[len(segments)-1]
		part := min(len(data), blockSize-len(last.Data))
		last.Data, data, offset = append(last.Data, data[:part]...), data[part:], offset+int64(part)
	}
	return segments
}

func (b *Backlog) newBlock() []byte {
	b.blocks++
	n := len(b.spare)
	if n == 0 {
		return make([]byte, 0, blockSize)
	}
	block := b.spare[n-1]
	b.spare = b.spare[:n-1]
	return block[:0]
}

// At returns the segment that has a held offset, which is not the end. It stays unchanged until Trim or
// ReturnLoans passes that offset, so a sender may read it without the lock that guards the backlog.
func (b *Backlog) At(offset int64) Segment {
	return b.segments[sort.Search(len(b.segments), func(i int) bool { return b.segments[i].Start > offset })-1]
}

// From returns some bytes from an offset on, which it reads into scratch if it must.
func (s *Segment) From(offset int64, scratch *[]byte) ([]byte, error) {
	offset -= s.Start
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

// Trim drops the segments that lie wholly before offset, but for the last.
func (b *Backlog) Trim(offset int64) {
	for len(b.segments) > 1 && b.segments[1].Start <= offset {
		b.drop(&b.segments[0])
		b.segments = b.segments[1:]
		b.start = b.segments[0].Start
	}
}

func (b *Backlog) drop(s *Segment) {
	if s.isBorrowed() {
		b.borrowed--
	}
	if s.Lender != nil {
		s.Lender.Release()
	} else if b.blocks--; len(b.spare) < spareBlocks+max(int(b.Size/blockSize)-b.blocks, 0) {
		b.spare = append(b.spare, s.Data)
	}
	*s = Segment{}
}

// ReturnLoans gives back the memory that has been borrowed and that every replica has been sent, since a quiet
// stream would keep it for long. It copies whatever lies past needed, to which the backlog has been trimmed.
func (b *Backlog) ReturnLoans(sent, needed int64) {
	for i := len(b.segments) - 1; i >= 0 && b.borrowed > 0; i-- {
		if s := b.segments[i]; s.isBorrowed() && s.End() <= sent {
			from := max(s.Start, needed)
			copied := b.copyTo(nil, from, s.Data[from-s.Start:])
			b.drop(&s)
			b.segments = slices.Replace(b.segments, i, i+1, copied...)
			b.start = b.segments[0].Start
		}
	}
}

// Memory is that of its blocks.
func (b *Backlog) Memory() int64 { return int64(b.blocks+len(b.spare)) * blockSize }
