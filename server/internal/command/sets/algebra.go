package sets

import (
	"iter"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/set"
)

// input is a set that may be missing.
type input struct{ v *object.Value }

func (in input) Len() int {
	if in.v == nil {
		return 0
	}
	return set.Open(in.v).Len()
}

func (in input) all(yield func([]byte) bool) {
	if in.v != nil {
		set.Open(in.v).All(yield)
	}
}

func readInputs(c *exec.Call, keys [][]byte) (inputs []input, ok bool) {
	inputs = make([]input, len(keys))
	for i, key := range keys {
		inputs[i].v, ok = c.Read(key, object.Set)
		if !ok {
			return nil, false
		}
	}
	return inputs, true
}

// An operation fills the empty set out.
type operation func(out set.Set, inputs []input, limits set.Limits)

func (op operation) draft(c *exec.Call, keys [][]byte) (draft *object.Value, ok bool) {
	inputs, ok := readInputs(c, keys)
	if ok {
		draft = c.Draft(c.Args[1], object.Set)
		op(set.Open(draft), inputs, limits(c))
	}
	return draft, ok
}

func (op operation) reply(c *exec.Call) {
	if draft, ok := op.draft(c, c.Args[1:]); ok {
		writeSet(&c.Reply, set.Open(draft))
		c.Abandon(draft)
	}
}

func (op operation) store(c *exec.Call) {
	if draft, ok := op.draft(c, c.Args[2:]); ok {
		collection.Store(c, c.Args[1], draft, set.Open(draft).Len(), exec.SetEvent, c.Command.Name)
	}
}

func unite(out set.Set, inputs []input, limits set.Limits) {
	for _, in := range inputs {
		for member := range in.all {
			out.Add(member, limits)
		}
	}
}

func subtract(out set.Set, inputs []input, limits set.Limits) {
	probed, removed := collection.Subtrahends(inputs)
	for member := range inputs[0].all {
		if !slices.ContainsFunc(probed, func(in input) bool { return has(in.v, member) }) {
			out.Add(member, limits)
		}
	}
	for _, in := range removed {
		for member := range in.all {
			out.Remove(member)
		}
	}
}

func intersect(out set.Set, inputs []input, limits set.Limits) {
	for member := range common(inputs) {
		out.Add(member, limits)
	}
}

func common(inputs []input) iter.Seq[[]byte] {
	collection.SmallestFirst(inputs)
	return func(yield func([]byte) bool) {
		for member := range inputs[0].all {
			if !slices.ContainsFunc(inputs[1:], func(in input) bool { return !has(in.v, member) }) && !yield(member) {
				return
			}
		}
	}
}

func sinter(c *exec.Call) {
	inputs, ok := readInputs(c, c.Args[1:])
	if !ok {
		return
	}
	mark, count := c.Reply.Mark(), 0
	for member := range common(inputs) {
		c.Reply.Bulk(member)
		count++
	}
	c.Reply.SetAt(mark, count)
}

func sintercard(c *exec.Call) {
	keys, limit, ok := parseIntercard(c)
	if !ok {
		return
	}
	inputs, ok := readInputs(c, keys)
	if !ok {
		return
	}
	var count int64
	for range common(inputs) {
		count++
		if count == limit {
			break
		}
	}
	c.Reply.Int(count)
}

func parseIntercard(c *exec.Call) (keys [][]byte, limit int64, ok bool) {
	n, ok := argument.AtLeast(&c.Reply, c.Args[1], 1, "ERR numkeys should be greater than 0")
	if !ok || n > int64(len(c.Args)-2) {
		return nil, 0, ok && argument.Refuse(&c.Reply, "ERR Number of keys can't be greater than number of args")
	}
	for option := range slices.Chunk(c.Args[2+n:], 2) {
		if len(option) < 2 || !exec.Is(option[0], "limit") {
			return nil, 0, argument.Refuse(&c.Reply, exec.ErrSyntax)
		}
		limit, ok = argument.AtLeast(&c.Reply, option[1], 0, "ERR LIMIT can't be negative")
		if !ok {
			break
		}
	}
	return c.Args[2 : 2+n], limit, ok
}
