// Package stream stores a stream, with its consumer groups, in a shard's arena.
//
// A value is either no bytes, which is a new stream, or the Ref of a header:
//
//	header ─┬─ tree of nodes, each a few KiB of entries
//	        ├─ roster of groups ─┬─ tree of pending entries
//	        │                    ├─ roster of consumers ── tree of pending IDs
//	        │                    └─ queue of entries to claim, if the group needs one
//	        └─ extension, if the stream needs one ── records of idempotent producers
//
// Handles and returned bytes are views of the arena. They last no longer than
// the command that got them, and bytes only until the stream is next changed.
//
// It touches only the value that it is given, with that value's arena and Home, and reads no clock.
package stream

import (
	"encoding/binary"
	"iter"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// Meta is what a stream remembers of entries that it may no longer hold.
type Meta struct {
	LastID       ID // the greatest ever added
	MaxDeletedID ID // the greatest removed by Delete
	EntriesAdded int64
}

type header struct {
	meta   Meta
	length int64
	nodes  tree[node]
	groups roster[group]
	bytes  int64
	sweep  sweep

	extension box[extension]
}

// Stream is a handle on a stream value.
type Stream struct {
	heap
	*header
	value *object.Value
}

// Open returns a handle on v. It gives a value of no bytes its header, so a new
// stream must first be opened by its writer.
func Open(v *object.Value) Stream {
	if len(v.Bytes()) == 0 {
		putHeaderRef(v.Resize(8), v.Arena.AllocZeroed(arena.SizeOf[header]()))
	}
	h := arena.View[header](v.Arena, headerRef(v))
	return Stream{heap{v.Arena, &h.bytes}, h, v}
}

func headerRef(v *object.Value) arena.Ref {
	if b := v.Bytes(); len(b) > 0 {
		return arena.Ref(binary.LittleEndian.Uint64(b))
	}
	return 0
}

func putHeaderRef(value []byte, ref arena.Ref) { binary.LittleEndian.PutUint64(value, uint64(ref)) }

// Len is the number of entries.
func (s Stream) Len() int64 { return s.length }

// Meta is the stream's counters, which a writer may set.
func (s Stream) Meta() *Meta { return &s.meta }

// Nodes is the number of nodes that hold the entries.
func (s Stream) Nodes() int { return int(s.nodes.len) }

// NodeLimits says when a node is full, which is the grain of approximate
// trimming. A limit of 0 is none.
type NodeLimits struct{ Entries, Bytes int64 }

// hardNodeBytes bounds a node's scan whatever the limits say.
const hardNodeBytes = rdb.MaxStreamNodeBytes

func (l NodeLimits) admit(n *node, fields [][]byte) bool {
	total := int64(n.listpackSize())
	for _, field := range fields {
		total += int64(len(field))
	}
	return total < hardNodeBytes && (l.Bytes == 0 || total < l.Bytes) && (l.Entries == 0 || int64(n.added) < l.Entries)
}

// Add appends an entry of one or more name and value pairs, and advances
// LastID and EntriesAdded. id must be greater than that of every entry held.
func (s Stream) Add(id ID, fields [][]byte, limits NodeLimits) {
	tail := s.tail()
	if tail == nil || id.Less(tail.key) || !limits.admit(&tail.value, fields) {
		n := newNode(s.heap, fields, 2, max(s.closeTail(id), stringsSize(fields, 2)+stringsSize(fields, 1)+16))
		n.packed = uint32(listpackStart(fields))
		s.nodes.insert(s.heap, id, n)
		tail = s.tail()
	}
	tail.value.add(s.heap, tail.key, id, fields)
	s.length++
	s.meta.LastID = id
	s.meta.EntriesAdded++
}

// tail is the newest node, or nil.
func (s Stream) tail() *cell[node] { return s.nodes.floor(s.heap, MaxID()) }

// closeTail makes way for a node that starts at next, and returns the size that this is likely to reach.
func (s Stream) closeTail(next ID) (expectedSize int) {
	tail := s.tail()
	if tail != nil && tail.value.live == 0 {
		s.dropNode(tail)
		tail = s.tail()
	}
	if tail == nil {
		return 0
	}
	if !tail.value.last.Less(next) { // XSETID has gone back past a deleted entry
		tail.value.last, _ = next.Previous()
	}
	data := &tail.value.data
	if data.len < data.room-data.room/8 {
		data.resize(s.heap, int(data.len))
	}
	return min(int(data.len+data.len/16), 8<<10)
}

// Range yields the entries from first to last inclusive. A long walk can stop
// and resume at the next ID. Entries must not be added or removed during a walk.
func (s Stream) Range(first, last ID) iter.Seq[Entry] {
	return func(yield func(Entry) bool) { s.forward(first, last, yield) }
}

// ReverseRange yields the entries from last down to first.
func (s Stream) ReverseRange(first, last ID) iter.Seq[Entry] {
	return func(yield func(Entry) bool) { s.backward(first, last, yield) }
}

func (s Stream) forward(first, last ID, yield func(Entry) bool) {
	c := s.nodes.floor(s.heap, first)
	if c == nil || c.value.last.Less(first) {
		c = s.nodes.ceiling(s.heap, first)
	}
	for ; c != nil; c = s.nodes.after(s.heap, c.key) {
		for r := read(s.heap, c); r.more(); {
			if e := r.next(); last.Less(e.ID) || !e.ID.Less(first) && !yield(e) {
				return
			}
		}
	}
}

func (s Stream) backward(first, last ID, yield func(Entry) bool) {
	var scratch [128]int32
	for c := s.nodes.floor(s.heap, last); c != nil; c = s.nodes.before(s.heap, c.key) {
		r, offsets := read(s.heap, c), scratch[:0]
		for r.more() {
			offset := r.offset
			if last.Less(r.next().ID) {
				break
			}
			offsets = append(offsets, int32(offset))
		}
		for i := len(offsets) - 1; i >= 0; i-- {
			r.offset = int(offsets[i])
			if e := r.next(); e.ID.Less(first) || !yield(e) {
				return
			}
		}
	}
}

// Get finds one entry.
func (s Stream) Get(id ID) (Entry, bool) {
	for e := range s.Range(id, id) {
		return e, true
	}
	return Entry{}, false
}

// First is the oldest entry. Its ID is zero if there is none.
func (s Stream) First() Entry {
	for e := range s.Range(ID{}, MaxID()) {
		return e
	}
	return Entry{}
}

// Last is the newest entry. Its ID is zero if there is none.
func (s Stream) Last() Entry {
	for e := range s.ReverseRange(ID{}, MaxID()) {
		return e
	}
	return Entry{}
}

// HasAfter reports whether any entry is newer than id.
func (s Stream) HasAfter(id ID) bool {
	if next, ok := id.Next(); ok {
		for range s.Range(next, MaxID()) {
			return true
		}
	}
	return false
}

// Delete removes an entry, if it is there, and advances MaxDeletedID.
func (s Stream) Delete(id ID) bool {
	c := s.nodes.floor(s.heap, id)
	if c == nil {
		return false
	}
	for r := read(s.heap, c); r.more(); {
		if start := r.offset; r.next().ID == id {
			s.cutEntries(c, start, r.offset, 1)
			if c.value.live == 0 {
				s.dropNode(c)
			}
			if s.meta.MaxDeletedID.Less(id) {
				s.meta.MaxDeletedID = id
			}
			return true
		}
	}
	return false
}

func (s Stream) cutEntries(c *cell[node], from, to int, count uint32) {
	s.length -= int64(count)
	c.value.live -= count
	c.value.data.cut(s.heap, from, to)
}

func (s Stream) dropNode(c *cell[node]) {
	s.length -= int64(c.value.live)
	c.value.data.free(s.heap)
	s.nodes.delete(s.heap, c.key)
}
