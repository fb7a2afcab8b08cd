// Package pack stores a small hash, set or sorted set in its key's block, as a
// run of records of one or two items each.
//
//	form  records  item  item  ...
//	  1      2
//
//	item:  00-EF  string of that length    F9  float of 8 bytes
//	       F0-F8  integer of 0 to 8 bytes  FA  string, after a length of 4 bytes
//
// A string has one encoding only, so searches compare without decoding. Zero
// bytes are an empty list. The package touches only the value that it is given.
package pack

import (
	"encoding/binary"
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// Form is the first byte of a hash, set or sorted set, and says how it is stored.
type Form byte

// The forms.
const (
	Records  Form = iota // a List
	Integers             // a sorted array; sets only
	Nodes                // a reference to nodes outside the block
)

// FormOf is the form of a value.
func FormOf(value []byte) Form {
	if len(value) == 0 {
		return Records
	}
	return Form(value[0])
}

// Start is the offset of a list's first record.
const Start = 3

// Limits say how large a collection may grow and stay packed.
type Limits struct {
	Entries int // records
	Value   int // bytes in any one string
}

// Allow reports whether a list of size bytes may take a string of this length, and so have this many records.
func (l Limits) Allow(size, length, records int) bool {
	const maxSize = 1 << 30 // whatever the settings, the headers must hold the size and the count
	return records <= min(l.Entries, math.MaxUint16) && length <= l.Value && length <= maxSize-size
}

// Width is the number of items in a record.
type Width int

// The widths.
const (
	Singles Width = 1
	Pairs   Width = 2
)

// List is a view of a packed value, valid until the value is edited.
type List []byte

// Len is the number of records.
func (l List) Len() int {
	if len(l) == 0 {
		return 0
	}
	return int(binary.LittleEndian.Uint16(l[1:]))
}

// End is the offset after the last record.
func (l List) End() int { return max(len(l), Start) }

// Skip is the offset of the item n items after the one at offset at.
func (l List) Skip(at, n int) int {
	for range n {
		at = l.Next(at)
	}
	return at
}

// Find returns the offset and index of the record whose first item is text.
func (l List) Find(text []byte, width Width) (at, index int, found bool) {
	item := Text(text)
	tag, tail := item.head[0], item.body
	if len(tail) == 0 {
		tail = item.head[:item.headLen]
	}
	size, last := item.size(), tail[len(tail)-1]
	for at = Start; at < len(l); index++ {
		next := l.Next(at)
		// Names in one collection tend to share a prefix and differ at the end.
		if l[at] == tag && l[next-1] == last && next-at == size && string(l[next-len(tail):next]) == string(tail) {
			return at, index, true
		}
		at = next
		if width == Pairs {
			at = l.Next(at)
		}
	}
	return at, index, false
}

// Offsets appends the offset of every record to dst.
func (l List) Offsets(dst []int, width Width) []int {
	for at := Start; at < len(l); at = l.Skip(at, int(width)) {
		dst = append(dst, at)
	}
	return dst
}

// Insert adds one record at offset at.
func Insert(v *object.Value, at int, record ...Item) {
	size := 0
	for i := range record {
		size += record[i].size()
	}
	var l List
	if len(v.Bytes()) == 0 {
		l = v.Resize(Start + size)
		clear(l[:Start])
	} else {
		l = v.Splice(at, 0, size)
	}
	l.addRecords(1)
	for i := range record {
		at += record[i].writeTo(l[at:])
	}
}

// Replace overwrites the item at offset at.
func Replace(v *object.Value, at int, item Item) {
	l := List(v.Bytes())
	if old := l.Next(at) - at; old != item.size() {
		l = v.Splice(at, old, item.size())
	}
	item.writeTo(l[at:])
}

// Delete removes n records, starting with the one at offset at.
func Delete(v *object.Value, at, n int, width Width) {
	end := List(v.Bytes()).Skip(at, n*int(width))
	List(v.Splice(at, end-at, 0)).addRecords(-n)
}

func (l List) addRecords(n int) { binary.LittleEndian.PutUint16(l[1:], uint16(l.Len()+n)) }
