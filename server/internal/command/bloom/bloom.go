// Package bloom has the Bloom filter commands, with RedisBloom's replies. It touches keys only
// through exec.Call.
package bloom

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/bloom"
)

const errNotFound = "ERR not found"

// Commands returns the family's rows of the command table.
func Commands() []exec.Command {
	const write, read = exec.Write | exec.DenyOOM, exec.ReadOnly
	commands := []exec.Command{
		{Name: "bf.reserve", Arity: -4, Flags: write, Run: reserve, Syntax: "key error_rate capacity [EXPANSION expansion] [NONSCALING]", Summary: "Creates an empty Bloom filter."},
		{Name: "bf.add", Arity: 3, Flags: write | exec.Fast, Run: add, Syntax: "key item", Summary: "Adds an item to a Bloom filter, creating it if need be."},
		{Name: "bf.madd", Arity: -3, Flags: write, Run: madd, Syntax: "key item [item ...]", Summary: "Adds items to a Bloom filter, creating it if need be."},
		{
			Name: "bf.insert", Arity: -4, Flags: write, Run: insert, Summary: "Adds items to a Bloom filter, creating it as described if need be.",
			Syntax: "key [CAPACITY capacity] [ERROR error_rate] [EXPANSION expansion] [NOCREATE] [NONSCALING] ITEMS item [item ...]",
		},
		{Name: "bf.exists", Arity: 3, Flags: read | exec.Fast, Run: exists, Syntax: "key item", Summary: "Tells whether an item may be in a Bloom filter."},
		{Name: "bf.mexists", Arity: -3, Flags: read, Run: mexists, Syntax: "key item [item ...]", Summary: "Tells whether each item may be in a Bloom filter."},
		{Name: "bf.card", Arity: 2, Flags: read | exec.Fast, Run: card, Syntax: "key", Summary: "Counts the items that a Bloom filter took as new."},
		{Name: "bf.info", Arity: -2, Flags: read | exec.Fast, Run: info, Syntax: "key [CAPACITY|SIZE|FILTERS|ITEMS|EXPANSION]", Summary: "Describes a Bloom filter."},
	}
	for i := range commands {
		commands[i].Keys, commands[i].Group, commands[i].Categories = exec.FirstKey, "bloom", "bloom"
	}
	return commands
}

// layerRoom reserves the memory for each new layer of a filter, until the next.
type layerRoom struct {
	c *exec.Call
	exec.Reservation
}

// fits is a bloom.Fits. It is always true for a replica, which must hold whatever its primary does.
func (r *layerRoom) fits(bytes int64) (ok bool) {
	r.Release()
	r.Reservation = exec.Reservation{}
	if r.c.FromPrimary() || r.c.Server.Budget.Fits(bytes) {
		r.Reservation, ok = r.c.TryNeed(ledger.Writes, bytes)
	}
	return ok
}

// create returns nil after replying with an error.
func create(c *exec.Call, p bloom.Params) *object.Value {
	room := layerRoom{c: c}
	if err := p.Check(room.fits); err != nil {
		c.Reply.Error("ERR " + err.Error())
		return nil
	}
	v := c.Create(c.Args[1], bloom.Type)
	bloom.Create(v, p)
	room.Release()
	return v
}

func reserve(c *exec.Call) {
	o := defaults()
	if refusal := o.parseReserve(c.Args[2:]); refusal != "" {
		c.Reply.Error(refusal)
		return
	}
	switch v := c.Peek(c.Args[1]); {
	case v != nil && v.Type() != bloom.Type:
		c.Reply.Error(exec.ErrWrongType)
	case v != nil:
		c.Reply.Error("ERR item exists")
	case create(c, o.Params) != nil:
		c.Changed(c.Args[1], exec.ModuleEvent, "bf.reserve")
		c.Reply.OK()
	}
}

func add(c *exec.Call)  { addItems(c, defaults(), c.Args[2:], false) }
func madd(c *exec.Call) { addItems(c, defaults(), c.Args[2:], true) }

func insert(c *exec.Call) {
	o := defaults()
	if items, refusal := o.parseInsert(c.Args[2:]); refusal != "" {
		c.Reply.Error(refusal)
	} else {
		addItems(c, o, items, true)
	}
}

// addItems stops at an item that does not fit, whose error ends the reply. items ends the arguments.
func addItems(c *exec.Call, o options, items [][]byte, asArray bool) {
	v, ok := c.Write(c.Args[1], bloom.Type)
	if ok && v == nil && o.noCreate {
		c.Reply.Error(errNotFound)
	} else if ok && v == nil {
		v = create(c, o.Params)
	}
	if v == nil {
		return
	}
	room := layerRoom{c: c}
	mark, replies, changed := c.Reply.Mark(), len(items), false
	for i, item := range items {
		added, err := bloom.Open(v).Add(item, room.fits)
		if err != nil {
			c.Reply.Error("ERR " + err.Error())
			replies = i + 1
			if changed {
				c.Journal(c.Args[:len(c.Args)-len(items)+i]...) // a replica would find room for the rest
			}
			break
		}
		c.Reply.Bool(added)
		changed = changed || added
	}
	room.Release()
	if asArray {
		c.Reply.ArrayAt(mark, replies)
	}
	if changed {
		c.Changed(c.Args[1], exec.ModuleEvent, "bf.add")
	}
}

func exists(c *exec.Call) {
	if v, ok := c.Read(c.Args[1], bloom.Type); ok {
		c.Reply.Bool(v != nil && bloom.Open(v).Contains(c.Args[2]))
	}
}

func mexists(c *exec.Call) {
	if v, ok := c.Read(c.Args[1], bloom.Type); ok {
		c.Reply.Array(len(c.Args) - 2)
		for _, item := range c.Args[2:] {
			c.Reply.Bool(v != nil && bloom.Open(v).Contains(item))
		}
	}
}

func card(c *exec.Call) {
	if v, ok := c.Read(c.Args[1], bloom.Type); ok {
		var items int64
		if v != nil {
			_, items, _ = bloom.Open(v).Totals()
		}
		c.Reply.Int(items)
	}
}

func info(c *exec.Call) {
	if len(c.Args) > 3 {
		c.WrongArity()
		return
	}
	if v, ok := c.Read(c.Args[1], bloom.Type); v != nil {
		describe(c, bloom.Open(v))
	} else if ok {
		c.Reply.Error(errNotFound)
	}
}

type fact struct {
	word, label string
	value       int64
}

func describe(c *exec.Call, f bloom.Filter) {
	capacity, items, size := f.Totals()
	facts := []fact{
		{"capacity", "Capacity", capacity},
		{"size", "Size", size},
		{"filters", "Number of filters", int64(f.Layers())},
		{"items", "Number of items inserted", items},
		{"expansion", "Expansion rate", int64(f.Params().Expansion)},
	}
	for len(c.Args) == 3 && len(facts) > 0 && !exec.Is(c.Args[2], facts[0].word) {
		facts = facts[1:]
	}
	labelled := len(c.Args) == 2 || c.Reply.RESP3
	switch {
	case len(facts) == 0:
		c.Reply.Error("ERR Invalid information value")
		return
	case len(c.Args) == 3:
		facts = facts[:1]
	}
	if labelled {
		c.Reply.Map(len(facts))
	} else {
		c.Reply.Array(1)
	}
	for _, fact := range facts {
		if labelled {
			c.Reply.Simple(fact.label)
		}
		if fact.word == "expansion" && fact.value == 0 {
			c.Reply.Null()
		} else {
			c.Reply.Int(fact.value)
		}
	}
}
