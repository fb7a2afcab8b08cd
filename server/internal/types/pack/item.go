package pack

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// The first byte of an item. Those below tagInt are the length of a short string.
const (
	tagInt   = 0xF0 // plus the number of bytes, 0 to 8, of a zigzag integer
	tagFloat = 0xF9
	tagLong  = 0xFA

	// minDigits is the shortest number that is worth the cost of converting.
	minDigits = 5
	maxDigits = 20
)

// Scratch is room to spell out an item that is stored as an integer.
type Scratch [maxDigits]byte

// Item is a string or number, encoded and ready to be stored.
type Item struct {
	body    []byte
	head    [9]byte
	headLen uint8
}

// Text encodes a string, which the item goes on referring to.
func Text(text []byte) Item {
	if n, ok := asInt(text); ok {
		return integer(n)
	}
	if len(text) < tagInt {
		return Item{body: text, head: [9]byte{byte(len(text))}, headLen: 1}
	}
	item := Item{body: text, head: [9]byte{tagLong}, headLen: 5}
	binary.LittleEndian.PutUint32(item.head[1:], uint32(len(text)))
	return item
}

// Float encodes a number. Negative zero becomes zero.
func Float(f float64) Item {
	if math.Abs(f) < 1<<53 && f == math.Trunc(f) {
		return integer(int64(f))
	}
	item := Item{head: [9]byte{tagFloat}, headLen: 9}
	binary.LittleEndian.PutUint64(item.head[1:], math.Float64bits(f))
	return item
}

func asInt(text []byte) (int64, bool) {
	if len(text) < minDigits || len(text) > maxDigits || text[0] > '9' {
		return 0, false
	}
	return resp.ParseInt(text)
}

func integer(n int64) Item {
	zigzag := uint64(n<<1 ^ n>>63)
	size := uint8(bits.Len64(zigzag)+7) / 8
	item := Item{head: [9]byte{tagInt + size}, headLen: 1 + size}
	binary.LittleEndian.PutUint64(item.head[1:], zigzag)
	return item
}

func (i *Item) size() int { return int(i.headLen) + len(i.body) }

func (i *Item) writeTo(dst []byte) int {
	if i.headLen == 1 {
		dst[0] = i.head[0]
	} else {
		copy(dst, i.head[:i.headLen])
	}
	return int(i.headLen) + copy(dst[i.headLen:], i.body)
}

// Next is the offset of the item after the one at offset at.
func (l List) Next(at int) int {
	tag := int(l[at])
	switch {
	case tag < tagInt:
		return at + 1 + tag
	case tag < tagFloat:
		return at + 1 + tag - tagInt
	case tag == tagFloat:
		return at + 9
	}
	return at + 5 + int(binary.LittleEndian.Uint32(l[at+1:]))
}

// Text reads the string at offset at, and returns the next item's offset too.
func (l List) Text(at int, scratch *Scratch) (text []byte, next int) {
	next = l.Next(at)
	switch tag := l[at]; {
	case tag < tagInt:
		return l[at+1 : next : next], next
	case tag == tagLong:
		return l[at+5 : next : next], next
	}
	return strconv.AppendInt(scratch[:0], decodeInt(l[at+1:next]), 10), next
}

// Float reads the number at offset at, and returns the next item's offset too.
func (l List) Float(at int) (f float64, next int) {
	next = l.Next(at)
	if l[at] == tagFloat {
		return math.Float64frombits(binary.LittleEndian.Uint64(l[at+1:])), next
	}
	return float64(decodeInt(l[at+1 : next])), next
}

func decodeInt(b []byte) int64 {
	var zigzag uint64
	for i, c := range b {
		zigzag |= uint64(c) << (8 * i & 63)
	}
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}
