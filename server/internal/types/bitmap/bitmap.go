// Package bitmap treats byte strings as arrays of bits, where bit 0 is the top
// bit of byte 0 and bits past the end are zero. It touches only its arguments.
package bitmap

import (
	"encoding/binary"
	"math/bits"
)

// Get reads width bits, at most 64, as an unsigned number.
func Get(b []byte, offset int64, width int) (n uint64) {
	for end := offset + int64(width); offset < end; {
		taken := min(8-offset%8, end-offset)
		n <<= taken
		if offset/8 < int64(len(b)) {
			n |= uint64(b[offset/8] << (offset % 8) >> (8 - taken))
		}
		offset += taken
	}
	return n
}

// Put writes the low width bits of n, which must lie within b.
func Put(b []byte, offset int64, width int, n uint64) {
	for end := offset + int64(width); end > offset; {
		shift := 7 - (end-1)%8
		taken := min(8-shift, end-offset)
		mask := byte(0xFF) >> (8 - taken) << shift
		at := &b[(end-1)/8]
		*at = *at&^mask | byte(n)<<shift&mask
		n >>= taken
		end -= taken
	}
}

// Count is the number of ones from bit first to bit last inclusive, both within b.
func Count(b []byte, first, last int64) int64 {
	b = b[first/8 : last/8+1]
	n := -bits.OnesCount8(b[0]>>(8-first%8)) - bits.OnesCount8(b[len(b)-1]<<(last%8+1))
	for ; len(b) >= 8; b = b[8:] {
		n += bits.OnesCount64(binary.LittleEndian.Uint64(b))
	}
	for _, c := range b {
		n += bits.OnesCount8(c)
	}
	return int64(n)
}

// Find is the position of the first one (or zero) from bit first to bit last
// inclusive, both within b, or -1.
func Find(b []byte, one bool, first, last int64) int64 {
	var flip uint64
	if !one {
		flip = ^flip
	}
	i := first / 8
	c := (b[i] ^ byte(flip)) & (0xFF >> (first % 8))
	for c == 0 && i < last/8 {
		for i++; i+8 <= last/8 && binary.LittleEndian.Uint64(b[i:]) == flip; {
			i += 8
		}
		c = b[i] ^ byte(flip)
	}
	if position := i*8 + int64(bits.LeadingZeros8(c)); position <= last {
		return position
	}
	return -1
}

// Op is a bitwise operation on two strings.
type Op int

// The operations.
const (
	And Op = iota
	Or
	Xor
	Not   // of the second string
	Diff  // the first string's bits that none of the others has
	Diff1 // the others' bits that the first lacks
	AndOr // the first's bits that some other has
	One   // the bits that exactly one has
)

func (op Op) word(x, y uint64) uint64 {
	switch op {
	case And:
		return x & y
	case Or:
		return x | y
	case Xor:
		return x ^ y
	}
	return ^y
}

// Apply combines src, which is no longer than dst, into dst.
func (op Op) Apply(dst, src []byte) {
	if op == And {
		clear(dst[len(src):])
	}
	for ; len(src) >= 8; dst, src = dst[8:], src[8:] {
		binary.LittleEndian.PutUint64(dst, op.word(binary.LittleEndian.Uint64(dst), binary.LittleEndian.Uint64(src)))
	}
	for i, c := range src {
		dst[i] = byte(op.word(uint64(dst[i]), uint64(c)))
	}
}

// Combine fills dst, which is as long as the longest of the sources, with the result of any operation on them.
func (op Op) Combine(dst []byte, sources [][]byte) {
	if op == Not {
		op.Apply(dst, sources[0])
		return
	}
	if op < Diff {
		clear(dst[copy(dst, sources[0]):])
		for _, src := range sources[1:] {
			op.Apply(dst, src)
		}
		return
	}
	for at := 0; at < len(dst); at += 8 {
		var some, several uint64 // of the others
		for _, src := range sources[1:] {
			word := wordAt(src, at)
			some, several = some|word, several|some&word
		}
		first := wordAt(sources[0], at)
		results := [...]uint64{first &^ some, some &^ first, first & some, (first ^ some) &^ several}
		var result [8]byte
		binary.LittleEndian.PutUint64(result[:], results[op-Diff])
		copy(dst[at:], result[:])
	}
}

// wordAt pads a string with zeros.
func wordAt(s []byte, at int) uint64 {
	if at+8 <= len(s) {
		return binary.LittleEndian.Uint64(s[at:])
	}
	var word [8]byte
	copy(word[:], s[min(at, len(s)):])
	return binary.LittleEndian.Uint64(word[:])
}
