package rdb

import (
	"encoding/binary"
	"math"
)

const (
	// BufferBytes is a capacity that a Writer's buffer seldom outgrows.
	BufferBytes = 128 << 10
	// Strings are cut at fullBytes, which leaves room for the few bytes that are appended between two of them.
	fullBytes = BufferBytes - 256
	// Stopping at enoughBytes keeps most strings from being cut.
	enoughBytes = BufferBytes - 8<<10
)

// A Writer passes on what it is given a buffer at a time, so that nothing it writes need be held whole.
type Writer struct {
	// Buf is what has not been passed on. Short items may be appended to it directly.
	Buf []byte
	// Drain takes a buffer, and returns the empty one to go on with.
	Drain func(full []byte) (empty []byte)
	// Dialect matters only to a TimedHash.
	Dialect Dialect

	cut bool // a string has been cut since the last Flush
}

// Enough reports whether it is time to stop writing, and to Flush.
func (w *Writer) Enough() bool { return w.cut || len(w.Buf) >= enoughBytes }

// Room is how many more bytes Raw takes without passing any on.
func (w *Writer) Room() int { return max(fullBytes-len(w.Buf), 0) }

// Flush passes on the buffer.
func (w *Writer) Flush() { w.Buf, w.cut = w.Drain(w.Buf), false }

// Raw writes bytes that are already encoded.
func (w *Writer) Raw(data []byte) {
	for room := w.Room(); len(data) > room; room = w.Room() {
		w.Buf, w.cut = w.Drain(append(w.Buf, data[:room]...)), true
		data = data[room:]
	}
	w.Buf = append(w.Buf, data...)
}

// Len writes a count.
func (w *Writer) Len(n int) { w.Buf = AppendLen(w.Buf, uint64(n)) }

// String writes a string.
func (w *Writer) String(s []byte) {
	w.Len(len(s))
	w.Raw(s)
}

// Scored writes a member of a sorted set.
func (w *Writer) Scored(member []byte, score float64) {
	w.String(member)
	w.Buf = binary.LittleEndian.AppendUint64(w.Buf, math.Float64bits(score))
}
