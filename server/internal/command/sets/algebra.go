package sets

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/set"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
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

// A combination is the members of some sets that pass some tests.
type combination struct {
	sources  []input
	required []input // each must have a member
	excluded []input // none may have it
	removed  []input // like excluded, but too many to ask about each member
}

type operation func(inputs []input) combination

func unite(inputs []input) combination { return combination{sources: inputs} }

func intersect(inputs []input) combination {
	collection.SmallestFirst(inputs)
	return combination{sources: inputs[:1], required: inputs[1:]}
}

func subtract(inputs []input) combination {
	excluded, removed := collection.Subtrahends(inputs)
	return combination{sources: inputs[:1], excluded: excluded, removed: removed}
}

// candidates yields a member once for each source that has it, and takes no notice of removed.
func (k *combination) candidates(yield func([]byte) bool) {
	for _, source := range k.sources {
		for member := range source.all {
			if !slices.ContainsFunc(k.required, func(in input) bool { return !has(in.v, member) }) &&
				!slices.ContainsFunc(k.excluded, func(in input) bool { return has(in.v, member) }) && !yield(member) {
				return
			}
		}
	}
}

func (k *combination) mostBytes(c *exec.Call) (bytes int64) {
	for _, source := range k.sources {
		bytes += collection.Sizer(set.MemberBytes).Most(c, source.v, source.Len())
	}
	return bytes
}

// draft builds the combination. Unless ok is false, the caller must Release the room.
func (k *combination) draft(c *exec.Call) (draft *object.Value, room exec.Reservation, ok bool) {
	room, ok = collection.Sizer(set.MemberBytes).Reserve(c, k.mostBytes(c), k.candidates)
	if !ok {
		return nil, room, false
	}
	draft = c.Draft(c.Args[1], object.Set)
	out, limits := set.Open(draft), limits(c)
	for member := range k.candidates {
		out.Add(member, limits)
	}
	for _, in := range k.removed {
		for member := range in.all {
			out.Remove(member)
		}
	}
	return draft, room, true
}

// streams reports whether stream would take linear time. It puts the sources in the best order for that.
func (k *combination) streams() bool {
	const probesPerMember = 8
	collection.SmallestFirst(k.sources)
	slices.Reverse(k.sources)
	spare := 0
	for earlier, source := range k.sources {
		spare += (probesPerMember - earlier) * source.Len()
	}
	return spare >= 0 && k.removed == nil
}

// stream replies with the combination, and builds nothing. A member comes from the first source that has it.
func (k *combination) stream(w *resp.Writer) {
	mark, count, part := w.Mark(), 0, *k
	for i := range k.sources {
		part.sources = k.sources[i : i+1]
		for member := range part.candidates {
			w.Bulk(member)
			count++
		}
		part.excluded = k.sources[:i+1] // only a union has another source, and it excludes nothing else
	}
	w.SetAt(mark, count)
}

// reply builds a small result, which then has the order of a stored one.
func (op operation) reply(c *exec.Call) {
	inputs, ok := readInputs(c, c.Args[1:])
	if !ok {
		return
	}
	if k := op(inputs); k.mostBytes(c) > exec.Unreserved && k.streams() {
		k.stream(&c.Reply)
	} else if draft, room, ok := k.draft(c); ok {
		writeSet(&c.Reply, set.Open(draft))
		c.Abandon(draft)
		room.Release()
	}
}

func (op operation) store(c *exec.Call) {
	inputs, ok := readInputs(c, c.Args[2:])
	if !ok {
		return
	}
	k := op(inputs)
	if draft, room, ok := k.draft(c); ok {
		collection.Store(c, c.Args[1], draft, set.Open(draft).Len(), exec.SetEvent, c.Command.Name)
		room.Release()
	}
}

func sinter(c *exec.Call) {
	if inputs, ok := readInputs(c, c.Args[1:]); ok {
		k := intersect(inputs)
		k.stream(&c.Reply)
	}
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
	k := intersect(inputs)
	for range k.candidates {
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
