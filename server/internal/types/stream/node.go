package stream

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math/bits"
)

// A node holds neighbouring entries. Its key in the stream's tree is the ID of
// the first entry that it was given, whose field names it keeps so that entries
// with the same names need only their values. All numbers are varints.
//
//	node    size of names  names  entry  entry  ...
//	entry   ms - key's ms  seq  size of body * 2 + shares names  body
//	body    value value ...   or   name value name value ...
//	name, value   length  bytes
//
// Only the newest node may have no entries. Redis leaves one so after some trims, and adds to it again.
type node struct {
	data   vector[byte]
	last   ID     // the last ID that it was given, deleted or not
	live   uint32 // entries that it holds
	added  uint32 // entries that it was given
	packed uint32 // bytes that those would take in Redis, without the two counts
}

// NodeBytes is about the memory that a node takes beside its names and entries.
const NodeBytes = 128

// Entry is a view of one entry, valid until the stream is next changed.
type Entry struct {
	ID    ID
	names []byte // the node's, if the body holds only values
	body  []byte
}

// Len is the number of fields.
func (e Entry) Len() (n int) {
	for range e.Fields() {
		n++
	}
	return n
}

// Fields yields each field's name and value.
func (e Entry) Fields() iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		var name, value []byte
		for names, body := e.names, e.body; len(body) > 0; {
			if e.names != nil {
				name, names = cutString(names)
			} else {
				name, body = cutString(body)
			}
			value, body = cutString(body)
			if !yield(name, value) {
				return
			}
		}
	}
}

func cutNumber(b []byte) (uint64, []byte) {
	if b[0] < 0x80 {
		return uint64(b[0]), b[1:]
	}
	n, size := binary.Uvarint(b)
	return n, b[size:]
}

func cutString(b []byte) (s, rest []byte) {
	n, b := cutNumber(b)
	return b[:n:n], b[n:]
}

func numberSize(n uint64) int { return (bits.Len64(n|1) + 6) / 7 }

// stringsSize is the size of every step-th string.
func stringsSize(strings [][]byte, step int) (size int) {
	for i := 0; i < len(strings); i += step {
		size += numberSize(uint64(len(strings[i]))) + len(strings[i])
	}
	return size
}

func appendStrings(dst []byte, strings [][]byte, step int) []byte {
	for i := 0; i < len(strings); i += step {
		dst = append(binary.AppendUvarint(dst, uint64(len(strings[i]))), strings[i]...)
	}
	return dst
}

// A reader walks a node's entries.
type reader struct {
	ms     uint64
	names  []byte
	data   []byte
	offset int // of the next entry
}

func read(h heap, c *cell[node]) reader {
	data := c.value.data.items(h)
	names, entries := cutString(data)
	return reader{c.key.Ms, names, data, len(data) - len(entries)}
}

func (r *reader) more() bool { return r.offset < len(r.data) }

func (r *reader) next() Entry {
	ms, b := cutNumber(r.data[r.offset:])
	seq, b := cutNumber(b)
	shape, b := cutNumber(b)
	e := Entry{ID: ID{r.ms + ms, seq}, body: b[:shape/2]}
	if shape%2 == 1 {
		e.names = r.names
	}
	r.offset = len(r.data) - len(b) + len(e.body)
	return e
}

// newNode keeps every step-th of strings as its names.
func newNode(h heap, strings [][]byte, step, expectedSize int) (n node) {
	size := stringsSize(strings, step)
	n.data.resize(h, max(expectedSize, size+16))
	b := n.data.extend(h, numberSize(uint64(size))+size)
	appendStrings(binary.AppendUvarint(b[:0], uint64(size)), strings, step)
	return n
}

func (n *node) sharesNames(h heap, fields [][]byte) bool {
	names, _ := cutString(n.data.items(h))
	for i := 0; i < len(fields); i += 2 {
		if len(names) == 0 {
			return false
		}
		var name []byte
		name, names = cutString(names)
		if !bytes.Equal(name, fields[i]) {
			return false
		}
	}
	return len(names) == 0
}

// add appends a new entry.
func (n *node) add(h heap, key, id ID, fields [][]byte) {
	shares := n.sharesNames(h, fields)
	n.append(h, key, id, fields, shares)
	n.packed += uint32(listpackEntry(key, id, fields, shares))
	n.last = id
	n.added++
}

// append stores an entry that the node has counted as given.
func (n *node) append(h heap, key, id ID, fields [][]byte, shares bool) {
	step := 1
	if shares {
		fields, step = fields[1:], 2
	}
	size := stringsSize(fields, step)
	ms, shape := id.Ms-key.Ms, uint64(2*size+step-1)
	b := n.data.extend(h, numberSize(ms)+numberSize(id.Seq)+numberSize(shape)+size)
	b = binary.AppendUvarint(binary.AppendUvarint(binary.AppendUvarint(b[:0], ms), id.Seq), shape)
	appendStrings(b, fields, step)
	n.live++
}
