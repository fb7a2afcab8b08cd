// Package dict is the off-heap table behind large hashes, sets and sorted sets.
//
// It uses extendible hashing: the top bits of a key's hash pick a segment from
// a directory, and a segment is a linear-probing array of at most 8 KiB. A
// segment grows, splits, shrinks and merges alone, so no edit rehashes the table.
//
//	value -> root -> directory -> segment -> entry
//	slot:   24 bits of the hash, and the entry's 40-bit Ref
//	entry:  length, key, length, value, perhaps a stamp (a length is 1 byte, or FF and 4 more)
//
// A slot's bits follow on from those that chose its segment, so the table lies
// in hash order: a scan cursor is a position in hash space, and resizing seldom
// reads an entry. Each table has a seed of its own, which also keeps one that is
// filled in another's order from clustering.
//
// It touches only the value that it is given and that value's arena. Slices
// that it returns are valid until the table is next edited or relocated.
package dict

import (
	"encoding/binary"
	"hash/maphash"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

// HeaderSize is the number of a value's bytes that lead to its table.
const HeaderSize = 1 + 8

type root struct {
	seed     maphash.Seed
	count    int
	bytes    int64
	index    arena.Ref  // the directory, then a dense list of the segments; none while depth is 0
	only     [2]segment // takes the place of index while depth is 0
	segments uint32
	deepest  uint32 // segments that are as deep as the directory
	depth    uint8
}

// Table is a handle on a table, valid until the table is relocated.
type Table struct {
	a    *arena.Arena
	root *root
}

// New makes an empty table with room for about n entries, and writes its header.
func New(a *arena.Arena, header []byte, n int) Table {
	ref := a.Alloc(arena.SizeOf[root]())
	t := Table{a, arena.View[root](a, ref)}
	*t.root = root{seed: maphash.MakeSeed(), bytes: int64(a.Size(ref))}
	t.newSegment(0, 0, n)
	header[0] = byte(pack.Nodes)
	binary.LittleEndian.PutUint64(header[1:], uint64(ref))
	return t
}

// Open returns the table that a header leads to.
func Open(a *arena.Arena, header []byte) Table {
	return Table{a, arena.View[root](a, rootRef(header))}
}

// Of returns v's table, or else v's bytes if it is packed.
func Of(v *object.Value) (t Table, packed pack.List, large bool) {
	value := v.Bytes()
	if pack.FormOf(value) != pack.Nodes {
		return Table{}, value, false
	}
	return Open(v.Arena, value), nil, true
}

func rootRef(header []byte) arena.Ref { return arena.Ref(binary.LittleEndian.Uint64(header[1:])) }

// Len is the number of entries.
func (t Table) Len() int { return t.root.count }

// Alloc allocates a block that counts towards the table's size.
func (t Table) Alloc(n int) arena.Ref {
	before := t.a.Used()
	ref := t.a.Alloc(n)
	t.root.bytes += t.a.Used() - before
	return ref
}

// Release frees a block from Alloc.
func (t Table) Release(ref arena.Ref) {
	before := t.a.Used()
	t.a.Free(ref)
	t.root.bytes += t.a.Used() - before
}

// Find returns the entry for key, or 0.
func (t Table) Find(key []byte) arena.Ref {
	_, slots, i := t.probe(t.hash(key), key)
	return slots[i].entry()
}

// Insert adds an entry unless key has one, and returns the key's entry.
func (t Table) Insert(key, value []byte) (entry arena.Ref, added bool) {
	hash := t.hash(key)
	s, slots, i := t.probe(hash, key)
	if slots[i] != 0 {
		return slots[i].entry(), false
	}
	entry = t.newEntry(key, value)
	slots[i] = s.tag(hash) | slot(entry)
	t.added(s)
	return entry, true
}

// Set gives key a value, and reports whether the key is new.
func (t Table) Set(key, value []byte) (added bool) {
	entry, added := t.Insert(key, value)
	if added {
		return true
	}
	if _, old := t.Pair(entry); len(old) == len(value) {
		copy(old, value)
		return false
	}
	t.Repoint(entry, t.newEntry(key, value))
	t.Release(entry)
	return false
}

// Delete removes key, which may be a slice of its own entry.
func (t Table) Delete(key []byte) (found bool) {
	s, slots, i := t.probe(t.hash(key), key)
	if slots[i] == 0 {
		return false
	}
	t.remove(s, i)
	return true
}

// Repoint makes the slot that holds old hold moved, an entry with the same key. It does not read old.
func (t Table) Repoint(old, moved arena.Ref) {
	hash := t.hash(t.Key(moved))
	s := t.segmentFor(hash)
	slots, tag := t.slots(s), s.tag(hash)
	i := s.home(tag)
	for slots[i].entry() != old {
		i = s.after(i)
	}
	slots[i] = tag | slot(moved)
}

func (t Table) hash(key []byte) uint64 { return maphash.Bytes(t.root.seed, key) }

// probe finds the slot that holds key, or the empty one where it belongs.
func (t Table) probe(hash uint64, key []byte) (s segment, slots []slot, i int) {
	s = t.segmentFor(hash)
	slots = t.slots(s)
	tag := s.tag(hash)
	for i = s.home(tag); slots[i] != 0; i = s.after(i) {
		if slots[i].tag() == tag && string(t.Key(slots[i].entry())) == string(key) {
			break
		}
	}
	return s, slots, i
}

const longLength = 0xFF

func (t Table) newEntry(key, value []byte) arena.Ref {
	ref := t.Alloc(storedSize(len(key)) + storedSize(len(value)))
	store(store(t.a.From(ref), key), value)
	return ref
}

// EntryBytes is about the memory of an entry, with its share of a segment that has just split.
func EntryBytes(keyLen, valueLen int) int64 {
	const slotShare = 20
	return int64(arena.Round(storedSize(keyLen)+storedSize(valueLen))) + slotShare
}

// Key is an entry's key.
func (t Table) Key(entry arena.Ref) []byte {
	key, _ := load(t.a.From(entry))
	return key
}

// Pair is an entry's key and value. The value may be edited in place.
func (t Table) Pair(entry arena.Ref) (key, value []byte) {
	key, rest := load(t.a.From(entry))
	value, _ = load(rest)
	return key, value
}

func storedSize(length int) int {
	if length < longLength {
		return 1 + length
	}
	return 5 + length
}

func store(dst, text []byte) (rest []byte) {
	if len(text) < longLength {
		dst[0] = byte(len(text))
		return dst[1+copy(dst[1:], text):]
	}
	dst[0] = longLength
	binary.LittleEndian.PutUint32(dst[1:], uint32(len(text)))
	return dst[5+copy(dst[5:], text):]
}

func load(src []byte) (text, rest []byte) {
	start, end := 1, 1+int(src[0])
	if src[0] == longLength {
		start, end = 5, 5+int(binary.LittleEndian.Uint32(src[1:])&^stampedFlag)
	}
	return src[start:end:end], src[end:]
}
