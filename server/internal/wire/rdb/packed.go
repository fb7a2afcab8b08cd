package rdb

import (
	"encoding/binary"
	"math/bits"
	"strconv"
)

// cursor walks a blob. Reading past the end sets bad and yields zeros.
type cursor struct {
	rest []byte
	bad  bool
}

func (c *cursor) reject() { c.rest, c.bad = nil, true }

func (c *cursor) take(n int) []byte {
	if n < 0 || n > len(c.rest) {
		c.reject()
		return nil
	}
	b := c.rest[:n:n]
	c.rest = c.rest[n:]
	return b
}

func (c *cursor) byte() byte         { return byte(c.signed(1)) }
func (c *cursor) signed(n int) int64 { return signed(c.take(n)) }
func (c *cursor) unsigned(n int) int { return int(c.signed(n) & (1<<(8*n) - 1)) }

const (
	packedEnd    = 0xff   // closes a listpack, ziplist or zipmap
	countUnknown = 0xffff // in a header: too many elements to count here
)

// atEnd consumes the closing byte if it is next. Nothing may follow it.
func (c *cursor) atEnd() bool {
	if len(c.rest) > 0 && c.rest[0] != packedEnd {
		return false
	}
	c.bad = c.bad || len(c.rest) != 1
	return true
}

// unpacked is the elements of one blob, with numbers spelt as text. They alias the blob.
type unpacked struct {
	source *source
	items  [][]byte
	digits []byte
	size   int // of the blob
}

// layout adds a blob's elements to u, and rejects a blob that is not well formed.
type layout func(u *unpacked, blob *cursor)

func (u *unpacked) unpack(s *source, blob []byte, walk layout) ([][]byte, error) {
	u.source, u.items, u.digits, u.size = s, u.items[:0], u.digits[:0], len(blob)
	c := cursor{rest: blob}
	walk(u, &c)
	if c.bad {
		return nil, corrupt("a packed collection is malformed")
	}
	return u.items, nil
}

func (u *unpacked) text(b []byte) {
	const itemBytes = 64 // with its digits, and its place among a stream entry's fields
	u.items = push(u.source, u.items, b, itemBytes)
}

func (u *unpacked) number(n int64) {
	if !u.source.ok() {
		return
	}
	start := len(u.digits)
	u.digits = strconv.AppendInt(u.digits, n, 10)
	u.text(u.digits[start:len(u.digits):len(u.digits)])
}

func (u *unpacked) checkHeader(c *cursor, sizeMatches bool, count int) {
	if !sizeMatches || count != countUnknown && count != len(u.items) {
		c.reject()
	}
}

// listpack: size:4 count:2 (element, its size backwards)... 0xff
func (u *unpacked) listpack(c *cursor) {
	size := len(c.rest)
	sizeMatches, count := c.unsigned(4) == size, c.unsigned(2)
	for !c.atEnd() {
		before := len(c.rest)
		u.listpackElement(c)
		width := backSizeLen(before - len(c.rest))
		if len(c.rest) > 0 && c.rest[0] == 0 {
			width++ // Redis 6 and 7 put a zero before the largest size of each width
		}
		c.take(width)
	}
	u.checkHeader(c, sizeMatches, count)
}

func (u *unpacked) listpackElement(c *cursor) {
	switch tag := int(c.byte()); {
	case tag < 0x80:
		u.number(int64(tag))
	case tag < 0xc0:
		u.text(c.take(tag & 0x3f))
	case tag < 0xe0:
		u.number(int64(int16(tag<<11|c.unsigned(1)<<3) >> 3))
	case tag < 0xf0:
		u.text(c.take((tag&0x0f)<<8 | c.unsigned(1)))
	case tag == 0xf0:
		u.text(c.take(c.unsigned(4)))
	case tag <= 0xf3:
		u.number(c.signed(tag - 0xef))
	case tag == 0xf4:
		u.number(c.signed(8))
	default:
		c.reject()
	}
}

// backSizeLen is how many bytes, of seven bits each, repeat the size of a listpack element.
func backSizeLen(size int) int { return (bits.Len(uint(size)) + 6) / 7 }

// ziplist: size:4 tail:4 count:2 (size of the previous element, element)... 0xff
func (u *unpacked) ziplist(c *cursor) {
	size := len(c.rest)
	sizeMatches := c.unsigned(4) == size
	c.take(4)
	count := c.unsigned(2)
	for !c.atEnd() {
		c.shortOrLong()
		u.ziplistElement(c)
	}
	u.checkHeader(c, sizeMatches, count)
}

// shortOrLong reads a size of one byte, or of four after the byte 254.
func (c *cursor) shortOrLong() int {
	if n := c.unsigned(1); n != 254 {
		return n
	}
	return c.unsigned(4)
}

func (u *unpacked) ziplistElement(c *cursor) {
	switch tag := int(c.byte()); {
	case tag < 0x40:
		u.text(c.take(tag))
	case tag < 0x80:
		u.text(c.take((tag&0x3f)<<8 | c.unsigned(1)))
	case tag == 0x80 && len(c.rest) >= 4:
		u.text(c.take(int(binary.BigEndian.Uint32(c.take(4)))))
	case tag == 0xc0 || tag == 0xd0 || tag == 0xe0:
		u.number(c.signed(2 << (tag>>4 - 0xc)))
	case tag == 0xf0:
		u.number(c.signed(3))
	case tag == 0xfe:
		u.number(c.signed(1))
	case tag > 0xf0:
		u.number(int64(tag - 0xf1))
	default:
		c.reject()
	}
}

// intset: width:4 count:4 number...
func (u *unpacked) intset(c *cursor) {
	width, count := c.unsigned(4), c.unsigned(4)
	if width != 2 && width != 4 && width != 8 || len(c.rest) != width*count {
		c.reject()
	}
	for len(c.rest) > 0 {
		u.number(c.signed(width))
	}
}

// zipmap: count:1 (size name size slack:1 value slack)... 0xff
func (u *unpacked) zipmap(c *cursor) {
	c.take(1)
	for !c.atEnd() {
		u.text(c.take(c.shortOrLong()))
		size, slack := c.shortOrLong(), c.unsigned(1)
		u.text(c.take(size))
		c.take(slack)
	}
}
