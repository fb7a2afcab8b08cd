// Package sets has the commands of the set type. It touches keys only through exec.Call.
package sets

import (
	"bytes"
	"iter"
	"math/rand/v2"

	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
	"github.com/dragonflycache/dragonflycache/server/internal/types/set"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Commands returns the family's rows of the command table.
func Commands() []exec.Command {
	const reads, writes, grows, fast = collection.Reads, collection.Writes, collection.Grows, collection.Fast
	shared := collection.Family[none]{
		Type: object.Set, Open: func(v *object.Value) collection.Elements[none] { return elements{set.Open(v)} },
		Class: exec.SetEvent, RemoveEvent: "srem", ScanCommand: "SSCAN",
	}
	const keys, stored = "key [key ...]", "destination key [key ...]"
	return collection.InGroup("set", []exec.Command{
		{Name: "sadd", Arity: -3, Flags: grows | fast, Run: sadd, Syntax: "key member [member ...]", Summary: "Adds members to a set."},
		{Name: "srem", Arity: -3, Flags: writes | fast, Run: shared.Remove, Syntax: "key member [member ...]", Summary: "Removes members from a set."},
		{Name: "spop", Arity: -2, Flags: writes | fast, Run: spop, Syntax: "key [count]", Summary: "Removes and returns random members."},
		{Name: "smove", Arity: 4, Flags: writes | fast, Keys: exec.TwoKeys, Run: smove, Syntax: "source destination member", Summary: "Moves a member to another set."},
		{Name: "scard", Arity: 2, Flags: reads | fast, Run: shared.Len, Syntax: "key", Summary: "Counts a set's members."},
		{Name: "sismember", Arity: 3, Flags: reads | fast, Run: sismember, Syntax: "key member", Summary: "Says whether a member is in a set."},
		{Name: "smismember", Arity: -3, Flags: reads | fast, Run: smismember, Syntax: "key member [member ...]", Summary: "Says which members are in a set."},
		{Name: "smembers", Arity: 2, Flags: reads, Run: smembers, Syntax: "key", Summary: "Returns all members."},
		{Name: "srandmember", Arity: -2, Flags: reads, Run: shared.Random, Syntax: "key [count]", Summary: "Returns random members."},
		{Name: "sscan", Arity: -3, Flags: reads, Run: shared.Scan, Syntax: "key cursor [MATCH pattern] [COUNT count]", Summary: "Walks a set in steps."},
		{Name: "sinter", Arity: -2, Flags: reads, Keys: exec.AllKeys, Run: sinter, Syntax: keys, Summary: "Returns the intersection of sets."},
		{Name: "sunion", Arity: -2, Flags: reads, Keys: exec.AllKeys, Run: operation(unite).reply, Syntax: keys, Summary: "Returns the union of sets."},
		{Name: "sdiff", Arity: -2, Flags: reads, Keys: exec.AllKeys, Run: operation(subtract).reply, Syntax: keys, Summary: "Returns the first set less the others."},
		{Name: "sintercard", Arity: -3, Flags: reads, FindKeys: collection.CountedKeys(1, false), Run: sintercard, Syntax: "numkeys key [key ...] [LIMIT limit]", Summary: "Counts the intersection of sets."},
		{Name: "sinterstore", Arity: -3, Flags: grows | exec.Replaces, Keys: exec.AllKeys, Run: operation(intersect).store, Syntax: stored, Summary: "Stores the intersection of sets."},
		{Name: "sunionstore", Arity: -3, Flags: grows | exec.Replaces, Keys: exec.AllKeys, Run: operation(unite).store, Syntax: stored, Summary: "Stores the union of sets."},
		{Name: "sdiffstore", Arity: -3, Flags: grows | exec.Replaces, Keys: exec.AllKeys, Run: operation(subtract).store, Syntax: stored, Summary: "Stores the first set less the others."},
	})
}

type none struct{}

// elements is a set seen as names with no values.
type elements struct{ set.Set }

func (e elements) All(yield func([]byte, none) bool) {
	e.Set.All(func(member []byte) bool { return yield(member, none{}) })
}

func (e elements) Scan(cursor uint64, count int, visit func([]byte, none)) uint64 {
	return e.Set.Scan(cursor, count, func(member []byte) { visit(member, none{}) })
}

func (e elements) Picks(rng *rand.Rand) iter.Seq2[[]byte, none] {
	return func(yield func([]byte, none) bool) {
		for scratch := new(pack.Scratch); yield(e.Random(rng, scratch), none{}); {
		}
	}
}

func limits(c *exec.Call) set.Limits { return set.LimitsOf(c.Settings) }

func sadd(c *exec.Call) {
	v, ok := c.WriteOrCreate(c.Args[1], object.Set)
	if !ok {
		return
	}
	var added int64
	for _, member := range c.Args[2:] {
		added += collection.Count(set.Open(v).Add(member, limits(c)))
	}
	if added > 0 {
		c.Changed(c.Args[1], exec.SetEvent, "sadd")
	}
	c.Reply.Int(added)
}

func spop(c *exec.Call) {
	count, ok := collection.PopCount(c)
	if !ok {
		return
	}
	counted := len(c.Args) == 3
	switch v, ok := c.Write(c.Args[1], object.Set); {
	case !ok:
	case !counted && v == nil:
		c.Reply.Null()
	case !counted:
		pop(c, set.Open(v), 1)
	case v == nil || count == 0:
		c.Reply.Set(0)
	case count < int64(set.Open(v).Len()):
		c.Reply.Set(int(count))
		pop(c, set.Open(v), int(count))
	default:
		writeSet(&c.Reply, set.Open(v))
		collection.Shrunk(c, c.Args[1], 0, exec.SetEvent, "spop")
		c.Journal([]byte("DEL"), c.Args[1])
	}
}

func pop(c *exec.Call, s set.Set, count int) {
	var scratch pack.Scratch
	var effect *resp.Writer
	if c.Journaling() {
		effect = collection.Effect(c, "SREM", c.Args[1], count)
	}
	for range count {
		member := s.Random(c.Rand(), &scratch)
		c.Reply.Bulk(member)
		if effect != nil {
			effect.Bulk(member)
		}
		s.Remove(member)
	}
	collection.Shrunk(c, c.Args[1], s.Len(), exec.SetEvent, "spop")
}

func smove(c *exec.Call) {
	from, to, member := c.Args[1], c.Args[2], c.Args[3]
	source, ok := c.Write(from, object.Set)
	if ok && source != nil {
		_, ok = c.Write(to, object.Set)
	}
	if !ok {
		return
	}
	found := has(source, member)
	if found && !bytes.Equal(from, to) {
		set.Open(source).Remove(member)
		collection.Shrunk(c, from, set.Open(source).Len(), exec.SetEvent, "srem")
		if target, _ := c.WriteOrCreate(to, object.Set); set.Open(target).Add(member, limits(c)) {
			c.Changed(to, exec.SetEvent, "sadd")
		}
	}
	c.Reply.Int(collection.Count(found))
}

func has(v *object.Value, member []byte) bool { return v != nil && set.Open(v).Has(member) }

func sismember(c *exec.Call) {
	if v, ok := c.Read(c.Args[1], object.Set); ok {
		c.Reply.Int(collection.Count(has(v, c.Args[2])))
	}
}

func smismember(c *exec.Call) {
	if v, ok := c.Read(c.Args[1], object.Set); ok {
		c.Reply.Array(len(c.Args) - 2)
		for _, member := range c.Args[2:] {
			c.Reply.Int(collection.Count(has(v, member)))
		}
	}
}

func smembers(c *exec.Call) {
	switch v, ok := c.Read(c.Args[1], object.Set); {
	case !ok:
	case v == nil:
		c.Reply.Set(0)
	default:
		writeSet(&c.Reply, set.Open(v))
	}
}

func writeSet(w *resp.Writer, s set.Set) {
	w.Set(s.Len())
	for member := range s.All {
		w.Bulk(member)
	}
}
