// Package strings has the commands of the string type. It touches keys only through engine.Call.
package strings

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/object"
)

// Commands returns the family's rows of the command table.
func Commands() []engine.Command {
	const read, write = engine.ReadOnly, engine.Write | engine.DenyOOM
	return []engine.Command{
		{Name: "get", Arity: 2, Flags: read | engine.Fast, Keys: engine.FirstKey, Run: get, Group: "string", Syntax: "key", Summary: "Returns a key's string."},
		{Name: "set", Arity: 3, Flags: write | engine.Sampled, Keys: engine.FirstKey, Run: mset, Group: "string", Syntax: "key value", Summary: "Sets a key to a string."},
		{Name: "mget", Arity: -2, Flags: read | engine.Fast, Keys: engine.AllKeys, Split: engine.SplitArray, Run: mget, Group: "string", Syntax: "key [key ...]", Summary: "Returns the strings of several keys."},
		{Name: "mset", Arity: -3, Flags: write, Keys: engine.KeyRange{First: 1, Last: -1, Step: 2}, Split: engine.SplitOK, Run: mset, Group: "string", Syntax: "key value [key value ...]", Summary: "Sets several keys at once."},
	}
}

func get(c *engine.Call) {
	switch v, ok := c.Read(c.Args[1], object.String); {
	case !ok:
	case v == nil:
		c.Reply.Null()
	default:
		c.Reply.Bulk(v.Bytes())
	}
}

func mget(c *engine.Call) {
	c.Reply.Array(len(c.Args) - 1)
	for _, key := range c.Args[1:] {
		if v := c.Lookup(key); v != nil && v.Type() == object.String {
			c.Reply.Bulk(v.Bytes())
		} else {
			c.Reply.Null()
		}
	}
}

func mset(c *engine.Call) {
	if len(c.Args)%2 == 0 {
		c.WrongArity()
		return
	}
	for i := 1; i < len(c.Args); i += 2 {
		c.SetString(c.Args[i], c.Args[i+1], 0)
		c.Changed(c.Args[i], engine.StringEvent, "set")
	}
	c.Reply.OK()
}
