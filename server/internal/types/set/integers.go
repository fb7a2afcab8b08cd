package set

import (
	"encoding/binary"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

// integers is a view of a set that is a sorted array, of 2, 4 or 8 bytes a member.
//
//	form  width  member  member  ...
type integers []byte

const integersStart = 2

func widthFor(n int64) int {
	switch n {
	case int64(int16(n)):
		return 2
	case int64(int32(n)):
		return 4
	}
	return 8
}

func (s integers) width() int       { return int(s[1]) }
func (s integers) len() int         { return (len(s) - integersStart) / s.width() }
func (s integers) offset(i int) int { return integersStart + i*s.width() }

func (s integers) at(i int) int64 { return readInt(s[s.offset(i):], s.width()) }

func (s integers) text(i int, scratch *pack.Scratch) []byte {
	return strconv.AppendInt(scratch[:0], s.at(i), 10)
}

func readInt(b []byte, width int) int64 {
	switch width {
	case 2:
		return int64(int16(binary.LittleEndian.Uint16(b)))
	case 4:
		return int64(int32(binary.LittleEndian.Uint32(b)))
	}
	return int64(binary.LittleEndian.Uint64(b))
}

func (s integers) put(i int, n int64) {
	var b [8]byte
	binary.LittleEndian.PutUint64(b[:], uint64(n))
	copy(s[s.offset(i):], b[:s.width()])
}

// search returns the index that n has, or would have.
func (s integers) search(n int64) (i int, found bool) {
	for end := s.len(); i < end; {
		switch middle := (i + end) / 2; {
		case s.at(middle) < n:
			i = middle + 1
		case s.at(middle) > n:
			end = middle
		default:
			return middle, true
		}
	}
	return i, false
}

// longest is the length of the longest member when spelled out.
func (s integers) longest() int {
	if s.len() == 0 {
		return 0
	}
	var scratch pack.Scratch
	return max(len(s.text(0, &scratch)), len(s.text(s.len()-1, &scratch)))
}

func insertInteger(v *object.Value, i int, n int64) {
	s := integers(v.Bytes())
	if old, width, count := s.width(), widthFor(n), s.len(); width > old {
		s = v.Resize(integersStart + count*width)
		s[1] = byte(width)
		for j := count - 1; j >= 0; j-- {
			s.put(j, readInt(s[integersStart+j*old:], old))
		}
	}
	integers(v.Splice(s.offset(i), 0, s.width())).put(i, n)
}
