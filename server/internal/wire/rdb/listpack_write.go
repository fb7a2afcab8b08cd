package rdb

import (
	"encoding/binary"
	"math/bits"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// listpackFrame is the size of a listpack's header and closing byte.
const listpackFrame = 7

// listpackWriter encodes elements as briefly as Redis does. A listpack begins with its size, so the elements are
// first given to one with no Writer, which only measures them.
type listpackWriter struct {
	w           *Writer
	size, count int
}

// begin starts the string that holds the elements which were measured.
func (l *listpackWriter) begin(measured listpackWriter) {
	size := listpackFrame + measured.size
	l.w.Len(size)
	l.w.Buf = binary.LittleEndian.AppendUint32(l.w.Buf, uint32(size))
	l.w.Buf = binary.LittleEndian.AppendUint16(l.w.Buf, uint16(min(measured.count, countUnknown)))
}

func (l *listpackWriter) end() { l.w.Buf = append(l.w.Buf, packedEnd) }

func (l *listpackWriter) number(n int64) {
	var head [9]byte
	binary.LittleEndian.PutUint64(head[1:], uint64(n))
	switch width := signedWidth(n); {
	case 0 <= n && n < 0x80:
		l.element(head[1:2], nil)
	case width <= 13:
		head[0] = 0xc0 | byte(n>>8)&0x1f
		l.element(head[:2], nil)
	case width <= 32:
		size := (width + 7) / 8
		head[0] = 0xef + byte(size)
		l.element(head[:1+size], nil)
	default:
		head[0] = 0xf4
		l.element(head[:], nil)
	}
}

func signedWidth(n int64) int { return bits.Len64(uint64(n^n>>63)) + 1 }

func (l *listpackWriter) text(s []byte) {
	if n, ok := resp.ParseInt(s); ok {
		l.number(n)
		return
	}
	var head [5]byte
	l.element(appendTextHead(head[:0], len(s)), s)
}

func appendTextHead(dst []byte, n int) []byte {
	switch {
	case n < 1<<6:
		return append(dst, 0x80|byte(n))
	case n < 1<<12:
		return append(dst, 0xe0|byte(n>>8), byte(n))
	}
	return binary.LittleEndian.AppendUint32(append(dst, 0xf0), uint32(n))
}

var zeros [1 << 10]byte

// filler adds a text of n zero bytes.
func (l *listpackWriter) filler(n int) {
	var room [5]byte
	head := appendTextHead(room[:0], n)
	if l.w != nil {
		l.w.Raw(head)
		for left := n; left > 0; left -= len(zeros) {
			l.w.Raw(zeros[:min(left, len(zeros))])
		}
	}
	l.closeElement(len(head) + n)
}

func (l *listpackWriter) element(head, text []byte) {
	if l.w != nil {
		l.w.Buf = append(l.w.Buf, head...)
		l.w.Raw(text)
	}
	l.closeElement(len(head) + len(text))
}

func (l *listpackWriter) closeElement(size int) {
	width := backSizeLen(size)
	l.size += size + width
	l.count++
	var more byte
	for i := width - 1; i >= 0 && l.w != nil; i-- {
		l.w.Buf = append(l.w.Buf, byte(size>>(7*i))&0x7f|more)
		more = 0x80
	}
}

// ListpackNumberSize is the bytes that a number takes in a listpack.
func ListpackNumberSize(n int64) int {
	var l listpackWriter
	l.number(n)
	return l.size
}

// ListpackTextSize is the bytes that a string takes in a listpack.
func ListpackTextSize(s []byte) int {
	var l listpackWriter
	l.text(s)
	return l.size
}

func fillerSize(n int) int {
	var l listpackWriter
	l.filler(n)
	return l.size
}
