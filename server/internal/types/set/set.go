// Package set stores the set type. A set starts as a sorted array of integers
// or as packed strings in the order of insertion, and ends as a dict.Table.
//
// It touches only the value that it is given and that value's arena. A slice
// that it yields is valid until the next is yielded. A set must not be edited
// while it is walked.
package set

import (
	"math/rand/v2"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/dict"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Kind is the object.Kind of sets.
type Kind struct{ dict.Kind }

// Limits say how large a set may grow and stay packed.
type Limits struct {
	Entries  int // set-max-listpack-entries
	Value    int // set-max-listpack-value
	Integers int // set-max-intset-entries
}

func (l Limits) allowStrings(size, length, count int) bool {
	return pack.Limits{Entries: l.Entries, Value: l.Value}.Allow(size, length, count)
}

func (l Limits) allowIntegers(count int) bool { return count <= min(l.Integers, 1<<27) }

// Set is a handle on a set.
type Set struct{ v *object.Value }

// Open returns the set in v.
func Open(v *object.Value) Set { return Set{v} }

func (s Set) table(header []byte) dict.Table { return dict.Open(s.v.Arena, header) }

// MemberBytes is about the memory of a member in a large set.
func MemberBytes(length int) int64 { return dict.EntryBytes(length, 0) }

// Len is the number of members.
func (s Set) Len() int {
	switch b := s.v.Bytes(); pack.FormOf(b) {
	case pack.Nodes:
		return s.table(b).Len()
	case pack.Integers:
		return integers(b).len()
	default:
		return pack.List(b).Len()
	}
}

// Has reports whether member is in the set.
func (s Set) Has(member []byte) (found bool) {
	switch b := s.v.Bytes(); pack.FormOf(b) {
	case pack.Nodes:
		found = s.table(b).Find(member) != 0
	case pack.Integers:
		if n, ok := resp.ParseInt(member); ok {
			_, found = integers(b).search(n)
		}
	default:
		_, _, found = pack.List(b).Find(member, pack.Singles)
	}
	return found
}

// Add adds a member, and reports whether it is new.
func (s Set) Add(member []byte, limits Limits) (added bool) {
	b := s.v.Bytes()
	if len(b) == 0 {
		if _, ok := resp.ParseInt(member); ok && limits.allowIntegers(1) {
			b = s.v.Resize(integersStart)
			b[0], b[1] = byte(pack.Integers), 2
		}
	}
	switch pack.FormOf(b) {
	case pack.Nodes:
		_, added = s.table(b).Insert(member, nil)
		return added
	case pack.Integers:
		return s.addToIntegers(b, member, limits)
	default:
		return s.addToStrings(b, member, limits)
	}
}

func (s Set) addToIntegers(held integers, member []byte, limits Limits) (added bool) {
	n, isInteger := resp.ParseInt(member)
	if !isInteger && limits.allowStrings(len(held), max(len(member), held.longest()), held.len()+1) {
		s.spellOut(held)
		return s.addToStrings(s.v.Bytes(), member, limits)
	}
	i, found := held.search(n)
	switch {
	case isInteger && found:
		return false
	case isInteger && limits.allowIntegers(held.len()+1):
		insertInteger(s.v, i, n)
	default:
		s.unpack().Insert(member, nil)
	}
	return true
}

func (s Set) addToStrings(l pack.List, member []byte, limits Limits) (added bool) {
	at, _, found := l.Find(member, pack.Singles)
	switch {
	case found:
	case limits.allowStrings(len(l), len(member), l.Len()+1):
		pack.Insert(s.v, at, pack.Text(member))
	default:
		s.unpack().Insert(member, nil)
	}
	return !found
}

// spellOut turns a set of integers into packed strings.
func (s Set) spellOut(held integers) {
	held = append(integers(nil), held...)
	s.v.Resize(0)
	var scratch pack.Scratch
	for i := range held.len() {
		pack.Insert(s.v, pack.List(s.v.Bytes()).End(), pack.Text(held.text(i, &scratch)))
	}
}

func (s Set) unpack() dict.Table {
	var header [dict.HeaderSize]byte
	t := dict.New(s.v.Arena, header[:], s.Len()+1)
	for member := range s.All {
		t.Insert(member, nil)
	}
	s.v.Set(header[:])
	return t
}

// Remove removes a member, which may be a slice of this set.
func (s Set) Remove(member []byte) (found bool) {
	switch b := s.v.Bytes(); pack.FormOf(b) {
	case pack.Nodes:
		return s.table(b).Delete(member)
	case pack.Integers:
		n, ok := resp.ParseInt(member)
		i, found := integers(b).search(n)
		if ok && found {
			s.v.Splice(integers(b).offset(i), integers(b).width(), 0)
		}
		return ok && found
	default:
		at, _, found := pack.List(b).Find(member, pack.Singles)
		if found {
			pack.Delete(s.v, at, 1, pack.Singles)
		}
		return found
	}
}

// All yields every member.
func (s Set) All(yield func(member []byte) bool) {
	b := s.v.Bytes()
	if pack.FormOf(b) == pack.Nodes {
		s.table(b).All(func(member, _ []byte) bool { return yield(member) })
		return
	}
	scratch := new(pack.Scratch)
	if pack.FormOf(b) == pack.Integers {
		for i, n := 0, integers(b).len(); i < n && yield(integers(b).text(i, scratch)); i++ {
		}
		return
	}
	var member []byte
	for at := pack.Start; at < len(b); {
		member, at = pack.List(b).Text(at, scratch)
		if !yield(member) {
			return
		}
	}
}

// Scan is dict.Table.Scan. A packed set is visited whole in one call.
func (s Set) Scan(cursor uint64, count int, visit func(member []byte)) (next uint64) {
	if t, _, large := dict.Of(s.v); large {
		return t.Scan(cursor, count, func(member, _ []byte) { visit(member) })
	}
	for member := range s.All {
		visit(member)
	}
	return 0
}

// Random returns a member of a set that is not empty, each with the same
// chance. It may lie in scratch, and is valid until the set is next edited.
func (s Set) Random(rng *rand.Rand, scratch *pack.Scratch) (member []byte) {
	switch b := s.v.Bytes(); pack.FormOf(b) {
	case pack.Nodes:
		member = s.table(b).Key(s.table(b).Random(rng))
	case pack.Integers:
		member = integers(b).text(rng.IntN(integers(b).len()), scratch)
	default:
		l := pack.List(b)
		member, _ = l.Text(l.Skip(pack.Start, rng.IntN(l.Len())), scratch)
	}
	return member
}
