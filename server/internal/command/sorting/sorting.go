// Package sorting has SORT and SORT_RO. It touches keys only through exec.Call,
// and takes all shards when a pattern may name any key.
package sorting

import (
	"bytes"
	"cmp"
	"iter"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/list"
	"github.com/dragonflycache/dragonflycache/server/internal/types/set"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Commands returns the family's rows of the command table.
func Commands() []exec.Command {
	const syntax = "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] [ASC|DESC] [ALPHA]"
	const categories = "set sortedset list dangerous"
	return collection.InGroup("generic", []exec.Command{
		{
			Name: "sort", Arity: -2, Flags: collection.Grows | exec.Replaces, Keys: exec.FirstKey, FindKeys: findKeys, NeedsAllShards: usesOtherKeys, Run: run,
			Categories: categories, Syntax: syntax + " [STORE destination]", Summary: "Sorts a list, set or sorted set, and may store the result.",
		},
		{
			Name: "sort_ro", Arity: -2, Flags: collection.Reads, NeedsAllShards: usesOtherKeys, Run: run,
			Categories: categories, Syntax: syntax, Summary: "Sorts a list, set or sorted set.",
		},
	})
}

func findKeys(args [][]byte, positions []int) []int {
	if r, _ := parse(args, true); r.targetAt > 0 {
		return append(positions, 1, r.targetAt)
	}
	return append(positions, 1)
}

func usesOtherKeys(args [][]byte) bool {
	r, _ := parse(args, true)
	return r.usesOtherKeys
}

type item struct {
	element []byte
	text    []byte // what ALPHA compares; nil if it is missing
	number  float64
	index   int
}

type sorter struct {
	request
	resolver
	items []item
	kept  []byte

	notNumber bool // an element has no number to be sorted by
}

func run(c *exec.Call) {
	r, refusal := parse(c.Args, c.Command.Flags&exec.Write != 0)
	if refusal != "" {
		c.Reply.Error(refusal)
		return
	}
	s := sorter{request: r, resolver: resolver{c: c}, kept: make([]byte, 0, 256)}
	// The copy outlasts the handles that BY opens and closes.
	if v := c.Lookup(c.Args[1]); v != nil && !s.arrange(new(*v)) {
		return
	}
	if len(s.gets) == 0 {
		s.gets = []pattern{{itself: true}}
	}
	if s.targetAt > 0 {
		s.store(c.Args[s.targetAt])
	} else {
		s.reply()
	}
}

// arrange leaves the elements to return in s.items, in order.
func (s *sorter) arrange(v *object.Value) (ok bool) {
	switch v.Type() {
	case object.List:
		s.loadList(list.Open(v))
	case object.SortedSet:
		s.loadSortedSet(zset.Open(v))
	case object.Set:
		// A set's own order differs between servers, so it must not reach a stored value or a script.
		if s.unsorted && (s.targetAt > 0 || s.c.Nested()) {
			s.unsorted, s.alpha, s.by = false, true, nil
		}
		first, count := s.wanted(set.Open(v).Len())
		s.load(set.Open(v).All, first+count)
		s.items = s.items[first:]
	default:
		return argument.Refuse(&s.c.Reply, exec.ErrWrongType)
	}
	if s.unsorted {
		return true
	}
	if s.notNumber {
		return argument.Refuse(&s.c.Reply, "ERR One or more scores can't be converted into double")
	}
	slices.SortFunc(s.items, s.compare)
	first, count := s.window(len(s.items))
	s.items = s.items[first : first+count]
	return true
}

// wanted is the part of n elements that must be loaded.
func (s *sorter) wanted(n int) (first, count int) {
	if s.unsorted {
		return s.window(n)
	}
	return 0, n
}

func (s *sorter) loadList(l list.List) {
	switch first, count := s.wanted(l.Len()); {
	case count == 0:
	case s.unsorted && s.descending:
		s.load(l.Backward(l.Len()-1-first), count)
	default:
		s.load(l.Forward(first), count)
	}
}

func (s *sorter) loadSortedSet(z zset.Set) {
	first, count := s.wanted(z.Len())
	reverse := s.unsorted && s.descending
	if reverse {
		first = z.Len() - first - count
	}
	s.load(func(yield func([]byte) bool) {
		z.Range(first, first+count, reverse)(func(member []byte, _ float64) bool { return yield(member) })
	}, count)
}

func (s *sorter) load(elements iter.Seq[[]byte], count int) {
	if !s.unsorted {
		s.loadLeast(elements, count)
		return
	}
	s.items = make([]item, 0, count)
	for element := range elements {
		if len(s.items) == count {
			break
		}
		s.items = append(s.items, item{element: s.keep(element), index: len(s.items)})
	}
}

// loadLeast loads at least those of n elements that sort before the end of the window, and holds little more at any time.
func (s *sorter) loadLeast(elements iter.Seq[[]byte], n int) {
	const leastRoom = 256
	first, count := s.window(n)
	needed := max(first+count, 1)
	s.items = make([]item, 0, min(n, needed+max(needed, leastRoom)))
	trimmed, index := false, 0
	for element := range elements {
		it := item{element: element, index: index}
		index++
		if !s.weigh(&it) {
			s.notNumber = true
			return
		}
		if len(s.items) == cap(s.items) {
			slices.SortFunc(s.items, s.compare)
			s.items, s.kept, trimmed = s.items[:needed], make([]byte, 0, leastRoom), true
		}
		if trimmed && s.compare(it, s.items[needed-1]) > 0 {
			continue
		}
		it.element = s.keep(it.element)
		if it.text != nil {
			it.text = s.keep(it.text)
		}
		s.items = append(s.items, it)
	}
}

// keep makes text last for the whole command. Only short texts can lie in a scratch buffer.
func (s *sorter) keep(text []byte) []byte {
	if len(text) > len(s.scratch) {
		return text
	}
	s.kept = append(s.kept, text...)
	return s.kept[len(s.kept)-len(text):]
}

// weigh finds what an item is sorted by. It is not ok if that should be a number and is none.
func (s *sorter) weigh(it *item) (ok bool) {
	text, found := it.element, true
	if s.by != nil {
		text, found = s.resolve(s.by, it.element)
		s.c.CloseValues()
	}
	switch {
	case !found:
	case !s.alpha:
		it.number, ok = resp.ParseFloat(text)
		return ok
	case text == nil:
		it.text = []byte{}
	default:
		it.text = text
	}
	return true
}

func (s *sorter) compare(a, b item) (order int) {
	switch {
	case s.alpha && (a.text == nil || b.text == nil):
		order = int(collection.Count(a.text != nil) - collection.Count(b.text != nil))
	case s.alpha:
		order = bytes.Compare(a.text, b.text)
	case a.number != b.number:
		order = cmp.Compare(a.number, b.number)
	default:
		order = bytes.Compare(a.element, b.element)
	}
	if s.descending {
		order = -order
	}
	return cmp.Or(order, a.index-b.index)
}

// results yields what GET asks for, and whether each was found.
func (s *sorter) results(yield func(value []byte, found bool) bool) {
	for _, it := range s.items {
		for i := range s.gets {
			if !yield(s.resolve(&s.gets[i], it.element)) {
				return
			}
		}
	}
}

// multiplies reports whether the result could be much larger than the key that was sorted.
func (s *sorter) multiplies() bool { return len(s.gets) > 1 || s.gets[0].starred }

func (s *sorter) reply() {
	w, limit := &s.c.Reply, collection.NewLimit(s.c)
	w.Array(len(s.items) * len(s.gets))
	for value, found := range s.results {
		if s.multiplies() && limit.Exceeded(0) {
			return
		}
		if found {
			w.Bulk(value)
		} else {
			w.Null()
		}
	}
}

func (s *sorter) store(key []byte) {
	c, limit, size := s.c, collection.NewLimit(s.c), 0
	draft := c.Draft(key, object.List)
	out := list.Open(draft)
	for value := range s.results {
		size += 1 + len(value)
		if s.multiplies() && limit.Exceeded(size) {
			c.Abandon(draft)
			return
		}
		out.Push(list.Back, value)
	}
	length := out.Len()
	if !collection.Store(c, key, draft, length, exec.ListEvent, "sortstore") || !c.Journaling() {
		return
	}
	// The result goes in the journal, since ties fall in an order that a replica does not share.
	collection.Effect(c, "DEL", key, 0)
	if length > 0 {
		w := collection.Effect(c, "RPUSH", key, length)
		for element := range out.Forward(0) {
			w.Bulk(element)
		}
	}
}
