package sorting

import (
	"bytes"
	"cmp"
	"encoding/binary"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/list"
	"github.com/dragonflycache/dragonflycache/server/internal/types/set"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// item is an element that is sorted by a number, or by its own text.
type item struct {
	element []byte
	rank    uint64 // orders as the number does, or as the first bytes of the text
}

// labelled is an element that is sorted by the text of another key. Equal ones keep their order.
type labelled struct {
	element []byte
	label   []byte // nil if it is missing
	index   int
}

const itemBytes, labelledBytes = 32, 56

func (s *sorter) labels() bool { return s.alpha && s.by != nil }

// sortBytes is the memory that sort takes.
func (s *sorter) sortBytes() int64 {
	each := int64(itemBytes)
	if s.labels() {
		each = labelledBytes + collection.KeptBytes
	}
	if collection.Spells(&s.source) {
		each += collection.KeptBytes
	}
	return each * int64(collection.LeastRoom(s.keep(), s.length))
}

// keep is how many elements sort before the end of the window.
func (s *sorter) keep() int { return max(s.first+s.count, 1) }

// sort finds the elements to return. They are views of stored values, so it must run again if those move.
// If it is not ok, it has replied.
func (s *sorter) sort() (ok bool) {
	switch {
	case s.unsorted:
		return true
	case s.labels():
		s.sortByLabel()
		return true
	}
	return s.sortByRank() || argument.Refuse(&s.c.Reply, "ERR One or more scores can't be converted into double")
}

func (s *sorter) sortByRank() (ok bool) {
	s.ranked.Reset(s.keep(), s.length, func(a, b item) int {
		if a.rank != b.rank {
			return s.direction * cmp.Compare(a.rank, b.rank)
		}
		return s.direction * bytes.Compare(a.element, b.element)
	})
	spells := collection.Spells(&s.source)
	for element := range s.candidates {
		it := item{element: element}
		it.rank, ok = s.rank(element)
		if !ok {
			return false
		}
		if s.ranked.Wants(it) {
			if spells {
				it.element = s.kept.Keep(element)
			}
			s.ranked.Add(it)
		}
	}
	s.ranked.Sort()
	return true
}

func (s *sorter) rank(element []byte) (rank uint64, ok bool) {
	if s.alpha {
		var start [8]byte
		copy(start[:], element)
		return binary.BigEndian.Uint64(start[:]), true
	}
	text, found := element, true
	if s.by != nil {
		text, found = s.resolve(s.by, element)
	}
	if !found {
		return zset.SortKey(0), true
	}
	number, ok := resp.ParseFloat(text)
	return zset.SortKey(number), ok
}

func (s *sorter) sortByLabel() {
	s.labelled.Reset(s.keep(), s.length, func(a, b labelled) int {
		order := int(collection.Count(a.label != nil) - collection.Count(b.label != nil))
		if order == 0 {
			order = bytes.Compare(a.label, b.label)
		}
		return cmp.Or(s.direction*order, a.index-b.index)
	})
	spells, index := collection.Spells(&s.source), 0
	for element := range s.candidates {
		label, found := s.resolve(s.by, element)
		if found && label == nil {
			label = []byte{}
		}
		it := labelled{element, label, index}
		index++
		if !s.labelled.Wants(it) {
			continue
		}
		if spells {
			it.element = s.kept.Keep(element)
		}
		if found {
			it.label = s.kept.Keep(label)
		}
		s.labelled.Add(it)
	}
	s.labelled.Sort()
}

// elements yields those in the window, in order.
func (s *sorter) elements(yield func([]byte) bool) {
	switch {
	case s.unsorted:
		s.candidates(yield)
	case s.labels():
		for i := s.first; i < s.first+s.count && yield(s.labelled.Items[i].element); i++ {
		}
	default:
		for i := s.first; i < s.first+s.count && yield(s.ranked.Items[i].element); i++ {
		}
	}
}

// candidates yields the elements that may be in the window. If they are unsorted, those are all in it, and in order.
func (s *sorter) candidates(yield func([]byte) bool) {
	first, count, reverse := 0, s.length, false
	if s.unsorted {
		first, count, reverse = s.first, s.count, s.direction < 0
	}
	if count == 0 {
		return
	}
	take := func(element []byte) bool {
		count--
		return yield(element) && count > 0
	}
	switch v := &s.source; {
	case v.Type() == object.List && reverse:
		list.Open(v).Backward(s.length - 1 - first)(take)
	case v.Type() == object.List:
		list.Open(v).Forward(first)(take)
	case v.Type() == object.Set:
		set.Open(v).All(func(member []byte) bool {
			first--
			return first >= 0 || take(member)
		})
	default:
		if reverse {
			first = s.length - first - count
		}
		zset.Open(v).Range(first, first+count, reverse)(func(member []byte, _ float64) bool { return yield(member) })
	}
}
