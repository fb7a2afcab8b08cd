package resp

import (
	"encoding/binary"
	"math/bits"
)

// Nearly every request arrives whole, with short arguments. These functions frame such a request in one
// pass, and call nothing, so that their state stays in registers. They give up on all else, and leave
// every limit and error to the Framer.

// ScannedBulk is more than the length of any argument that ScanArgs accepts.
const ScannedBulk = 10_000

const crlf = '\r' | '\n'<<8

// Span is where an argument lies in the input. It is one word, because a processor that loads what it has just
// stored in two halves must first finish all its earlier stores.
type Span uint64

func spanOf(start, end uint) Span { return Span(start) | Span(end)<<32 }

// Start is the offset of the first byte.
func (s Span) Start() uint { return uint(uint32(s)) }

// End is the offset after the last.
func (s Span) End() uint { return uint(s >> 32) }

// Of returns the argument, with no spare capacity.
func (s Span) Of(in []byte) []byte { return in[s.Start():s.End():s.End()] }

// ScanCount reads the number of arguments of a request at in[at:], if that has one to three digits. It returns 0
// if not, and otherwise also the offset at which the line should end.
func ScanCount(in []byte, at uint) (count, lineEnd uint) {
	if at >= uint(len(in)) || in[at] != '*' {
		return 0, 0
	}
	for lineEnd = at + 1; lineEnd < uint(len(in)) && in[lineEnd]-'0' <= 9; lineEnd++ {
		count = count*10 + uint(in[lineEnd]-'0')
		if count-1 >= 999 {
			return 0, 0
		}
	}
	return count, lineEnd
}

// ScanArgs fills spans with the arguments that follow the line ending at lineEnd. It returns the offset
// of the CRLF after the last, or 0 if they are not all there, short and well-formed.
func ScanArgs(in []byte, lineEnd uint, spans []Span) uint {
	// The word that starts with one line's end holds the whole header of a short argument.
	// Subtracting the header of the lowest length leaves only the digits.
	const (
		oneDigit  = crlf | '$'<<16 | '0'<<24 | crlf<<32
		twoDigits = crlf | '$'<<16 | '1'<<24 | '0'<<32 | crlf<<40
	)
	in = in[:len(in):len(in)]
	for i := range spans {
		start := lineEnd + 8
		if start > uint(len(in)) || lineEnd > start {
			return 0
		}
		word := binary.LittleEndian.Uint64(in[lineEnd:start])
		size := uint(bits.RotateLeft64((word-oneDigit)<<16, -40))
		if size <= 9 {
			start -= 2
		} else if digits := uint(bits.RotateLeft64((word-twoDigits)<<8, -32)); digits <= 9<<8|8 && uint8(digits) <= 8 {
			size, start = (digits&0xFF)*10+digits>>8+10, start-1
		} else {
			if word<<40 != oneDigit&0xFFFFFF<<40 {
				return 0
			}
			size = 0
			for start = lineEnd + 3; start < uint(len(in)) && in[start]-'0' <= 9; start++ {
				size = size*10 + uint(in[start]-'0')
				if size-1 >= ScannedBulk-1 {
					return 0
				}
			}
			if size == 0 || !endsLine(in, start) {
				return 0
			}
			start += 2
		}
		lineEnd = start + size
		spans[i] = spanOf(start, lineEnd)
	}
	if !endsLine(in, lineEnd) {
		return 0
	}
	return lineEnd
}

func endsLine(in []byte, at uint) bool {
	return at < uint(len(in)) && at+1 < uint(len(in)) && in[at] == '\r' && in[at+1] == '\n'
}

// ScanName frames the start of a request at in[at:] that has two to nine arguments, the first of one to nine
// bytes. It returns 0 for all else. Only ScanArgs checks that the name is all there.
func ScanName(in []byte, at uint) (count uint, name Span) {
	const lowest = '*' | '2'<<8 | crlf<<16 | '$'<<32 | '1'<<40 | crlf<<48
	start := at + 8
	if start > uint(len(in)) || at > start {
		return 0, 0
	}
	digits := binary.LittleEndian.Uint64(in[at:start]) - lowest
	if digits&^(7<<8|15<<40) != 0 || digits>>40 > 8 {
		return 0, 0
	}
	return uint(digits>>8&7) + 2, spanOf(start, start+uint(digits>>40)+1)
}
