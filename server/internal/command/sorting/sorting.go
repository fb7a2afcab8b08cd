// Package sorting has SORT and SORT_RO. It touches keys only through exec.Call,
// and takes all shards when a pattern may name any key.
package sorting

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/list"
	"github.com/dragonflycache/dragonflycache/server/internal/types/set"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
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
	if r, _ := parse(args, true, nil); r.targetAt > 0 {
		return append(positions, 1, r.targetAt)
	}
	return append(positions, 1)
}

func usesOtherKeys(args [][]byte) bool {
	r, _ := parse(args, true, nil)
	return r.usesOtherKeys
}

type sorter struct {
	request
	resolver
	source               object.Value // a copy of the handle, which outlasts those that patterns open and close
	length, first, count int          // of the source, and of the window on it

	ranked   collection.Least[item]
	labelled collection.Least[labelled]
	kept     collection.Keeper
}

func run(c *exec.Call) {
	mayStore := c.Command.Flags&exec.Write != 0
	r, refusal := parse(c.Args, mayStore, make([]pattern, 0, 2))
	if refusal != "" {
		c.Reply.Error(refusal)
		return
	}
	if r.getCount > len(r.gets) {
		gets, room, ok := collection.Make[pattern](c, r.getCount)
		if !ok {
			return
		}
		defer room.Release()
		r, _ = parse(c.Args, mayStore, gets)
	}
	if r.getCount == 0 {
		r.gets = append(r.gets, pattern{itself: true})
	}
	s := sorter{request: r, resolver: resolver{c: c}}
	if !s.open(c.Lookup(c.Args[1])) {
		return
	}
	room, ok := c.Need(ledger.Scratch, s.scratchBytes())
	defer room.Release()
	switch {
	case !ok || room.Moved && !s.open(c.Peek(c.Args[1])) || !s.sort():
	case s.targetAt > 0:
		s.store(c.Args[s.targetAt])
	default:
		s.reply()
	}
}

// open takes the value to sort, which may be nil. If it is not ok, it has replied.
func (s *sorter) open(v *object.Value) (ok bool) {
	switch {
	case v == nil:
		s.unsorted = true
		return true
	case v.Type() == object.List:
		s.length = list.Open(v).Len()
	case v.Type() == object.SortedSet:
		s.length = zset.Open(v).Len()
	case v.Type() == object.Set:
		s.length = set.Open(v).Len()
		// A set's own order differs between servers, so it must not reach a stored value or a script.
		if s.unsorted && (s.targetAt > 0 || s.c.Nested()) {
			s.unsorted, s.alpha, s.by = false, true, nil
		}
	default:
		return argument.Refuse(&s.c.Reply, exec.ErrWrongType)
	}
	s.source = *v
	s.first, s.count = s.window(s.length)
	return true
}

// scratchBytes is the memory for the order, and for the longest key that a pattern makes.
func (s *sorter) scratchBytes() (bytes int64) {
	if s.usesOtherKeys {
		s.longestKey = s.longestPattern
		if s.c.SizeOf(s.c.Args[1]) > exec.Unreserved {
			for element := range s.candidates {
				s.longestKey = max(s.longestKey, s.longestPattern+len(element))
			}
		}
	}
	if s.unsorted {
		return int64(s.longestKey)
	}
	return int64(s.longestKey) + s.sortBytes()
}

// results yields what GET asks for, and whether each was found.
func (s *sorter) results(yield func(value []byte, found bool) bool) {
	for element := range s.elements {
		for i := range s.gets {
			if !yield(s.resolve(&s.gets[i], element)) {
				return
			}
		}
	}
}

// multiplies reports whether the result could be much larger than the key that was sorted.
func (s *sorter) multiplies() bool { return len(s.gets) > 1 || s.gets[0].starred }

func (s *sorter) reply() {
	w, limit, missing := &s.c.Reply, collection.NewLimit(s.c), 0
	w.Array(s.count * len(s.gets))
	for value, found := range s.results {
		if s.multiplies() && limit.Exceeded(0) {
			return
		}
		if found {
			w.Bulk(value)
		} else {
			w.Null()
			missing++
			collection.SpillSometimes(w, missing)
		}
	}
}

// fill is for collection.Fill.
func (s *sorter) fill(draft *object.Value, most int64) (bytes int64, ok bool) {
	limit, size := collection.NewLimit(s.c), 0
	for value := range s.results {
		size += 1 + len(value)
		if s.multiplies() && limit.Exceeded(size) {
			return 0, false
		}
		bytes += list.ElementBytes(len(value))
		if bytes <= most {
			list.Open(draft).Push(list.Back, value)
		}
	}
	return bytes, true
}

func (s *sorter) store(key []byte) {
	c := s.c
	draft, room, ok := collection.Fill(c, key, object.List, s.fill, func(moved bool) bool {
		s.repeating = true
		return !moved || s.open(c.Peek(c.Args[1])) && s.sort()
	})
	if !ok {
		return
	}
	defer room.Release()
	length := list.Open(draft).Len()
	if !collection.Store(c, key, draft, length, exec.ListEvent, "sortstore") || !c.Journaling() {
		return
	}
	// The result goes in the journal, since ties fall in an order that a replica does not share.
	collection.Effect(c, "DEL", key, 0)
	if length > 0 {
		w := collection.Effect(c, "RPUSH", key, length)
		for element := range list.Open(draft).Forward(0) {
			w.Bulk(element)
		}
	}
}
