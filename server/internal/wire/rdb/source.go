package rdb

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"strconv"
)

// First bytes of a length. Below len14 the byte is the length.
const (
	len14     = 0x40
	len32     = 0x80
	len64     = 0x81
	strInt8   = 0xc0
	strInt16  = 0xc1
	strInt32  = 0xc2
	strPacked = 0xc3
)

// source reads the format's primitives. Its first error sticks, and reads then return zeros, so
// callers check ok only where they loop or act. Returned slices last until the next read.
type source struct {
	in     *bufio.Reader // nil when window is the whole input
	window []byte        // in's buffered bytes, peeked: what follows the data must stay unread
	pos    int
	before int64  // bytes consumed before window
	sum    uint64 // their checksum
	err    error

	scratch  scratch
	long     longStrings
	joined   []byte // a string that spans windows
	expanded []byte // a string that was compressed, or a number
	zeros    [16]byte
}

func (s *source) ok() bool { return s.err == nil }

func (s *source) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

func (s *source) offset() int64 { return s.before + int64(s.pos) }

// settle adds the consumed bytes to the checksum and drops them from the reader.
func (s *source) settle() {
	s.sum = Checksum(s.sum, s.window[:s.pos])
	s.before += int64(s.pos)
	if s.in != nil {
		_, _ = s.in.Discard(s.pos) // cannot fail: these bytes are buffered
	}
	s.window, s.pos = s.window[s.pos:], 0
}

// refill replaces an exhausted window.
func (s *source) refill() {
	s.settle()
	err := io.EOF
	if s.in != nil {
		_, err = s.in.Peek(1)
		if err == nil {
			s.window, err = s.in.Peek(s.in.Buffered())
		}
	}
	if errors.Is(err, io.EOF) {
		err = corrupt("it ends early")
	}
	s.fail(err)
}

// take returns the next n bytes, or nil after a failure.
func (s *source) take(n uint64) []byte {
	if s.ok() && n <= uint64(len(s.window)-s.pos) {
		start := s.pos
		s.pos += int(n)
		return s.window[start:s.pos:s.pos]
	}
	s.joined = s.joined[:0]
	for s.ok() {
		part := int(min(n, uint64(len(s.window)-s.pos)))
		if part > cap(s.joined)-len(s.joined) && !s.growJoined(uint64(len(s.joined)+part), uint64(len(s.joined))+n) {
			break
		}
		s.joined = append(s.joined, s.window[s.pos:s.pos+part]...)
		s.pos += part
		n -= uint64(part)
		if n == 0 {
			return s.joined
		}
		s.refill()
	}
	return nil
}

// growJoined makes room for what has arrived of a string. Its declared size may be false, so the buffer gets there by
// steps of four times, which leave only a third as much garbage.
func (s *source) growJoined(arrived, declared uint64) bool {
	room := max(declared, arrived) // the sum may have overflowed
	for room/4 >= arrived {
		room /= 4
	}
	s.joined = append(s.emptyBuffer(s.joined, int(room)), s.joined...)
	return s.ok()
}

// fixed is take for a few bytes that the caller will index.
func (s *source) fixed(n uint64) []byte {
	if b := s.take(n); s.ok() {
		return b
	}
	return s.zeros[:n]
}

func (s *source) byte() byte    { return s.fixed(1)[0] }
func (s *source) millis() int64 { return int64(binary.LittleEndian.Uint64(s.fixed(8))) }
func (s *source) count() uint64 { return s.countFrom(s.byte()) }

func (s *source) countFrom(first byte) uint64 {
	switch {
	case first < len14:
		return uint64(first)
	case first < len32:
		return uint64(first-len14)<<8 | uint64(s.byte())
	case first == len32:
		return uint64(binary.BigEndian.Uint32(s.fixed(4)))
	case first == len64:
		return binary.BigEndian.Uint64(s.fixed(8))
	}
	s.fail(corrupt("byte %#x where a length belongs", first))
	return 0
}

// repeat reads a count and calls each that many times, or until a failure.
func (s *source) repeat(each func()) {
	for n := s.count(); n > 0 && s.ok(); n-- {
		each()
	}
}

func (s *source) text() string {
	if text := s.str(); s.afford(int64(len(text))) {
		return string(text)
	}
	return ""
}

func (s *source) str() []byte { return s.strFrom(s.byte()) }

func (s *source) strFrom(first byte) []byte {
	switch first {
	case strInt8, strInt16, strInt32:
		s.expanded = strconv.AppendInt(s.expanded[:0], signed(s.fixed(1<<(first-strInt8))), 10)
		return s.expanded
	case strPacked:
		packedLen, size := s.count(), s.count()
		if s.long.takes(size) {
			return s.longString(func(sink PieceSink) { s.packedPieces(packedLen, size, sink) })
		}
		return s.expand(packedLen, size)
	default:
		size := s.countFrom(first)
		if s.long.takes(size) {
			return s.longString(func(sink PieceSink) { s.plainPieces(size, sink) })
		}
		return s.take(size)
	}
}

// signed reads a little-endian two's complement number of up to eight bytes.
func signed(b []byte) int64 {
	var n uint64
	for _, digit := range b {
		n = n>>8 | uint64(digit)<<56
	}
	return int64(n) >> (64 - 8*len(b))
}

// An LZF string is a series of items:
//
//	000LLLLL            L+1 literal bytes follow
//	LLLddddd [more] d   copy L+2 bytes from d+1 back; more is added to L when L is 7
const (
	lzfLongestItem = 33
	lzfMostGrowth  = 264 / 3
	lzfWindow      = 8 << 10
)

var errBadLZF = corrupt("a compressed string refers to bytes before its start, or does not have its stated length")

// expand reads a compressed string, which must yield exactly size bytes.
func (s *source) expand(packedLen, size uint64) []byte {
	in := cursor{rest: s.take(packedLen)}
	if size > uint64(len(in.rest))*lzfMostGrowth {
		s.fail(errBadLZF)
		return nil
	}
	s.expanded = s.emptyBuffer(s.expanded, int(size))
	for s.ok() && len(in.rest) > 0 && uint64(len(s.expanded)) <= size {
		s.expanded = expandLZFItem(s.expanded, &in)
	}
	if in.bad || uint64(len(s.expanded)) != size {
		s.fail(errBadLZF)
	}
	return s.expanded
}

func expandLZFItem(dst []byte, in *cursor) []byte {
	control := int(in.byte())
	if control < 32 {
		return append(dst, in.take(control+1)...)
	}
	length := control>>5 + 2
	if length == 9 {
		length += int(in.byte())
	}
	from := len(dst) - ((control&31)<<8 | int(in.byte())) - 1
	if from < 0 {
		in.reject()
		return dst
	}
	for length > 0 { // the copy may overlap its own output
		part := min(length, len(dst)-from)
		dst = append(dst, dst[from:from+part]...)
		length -= part
	}
	return dst
}
