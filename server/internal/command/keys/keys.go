// Package keys has the commands that work on keys of any type. It touches keys only through engine.Call.
package keys

import (
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/internal/engine"
)

// Commands returns the family's rows of the command table.
func Commands() []engine.Command {
	return []engine.Command{
		{Name: "del", Arity: -2, Flags: engine.Write, Keys: engine.AllKeys, Split: engine.SplitSum, Run: del, Group: "generic", Syntax: "key [key ...]", Summary: "Deletes keys."},
		{Name: "rename", Arity: 3, Flags: engine.Write, Keys: engine.TwoKeys, Run: rename, Group: "generic", Syntax: "key newkey", Summary: "Renames a key."},
		{Name: "dbsize", Arity: 1, Flags: engine.ReadOnly | engine.Fast | engine.AllShards, Run: dbsize, Group: "server", Summary: "Counts the keys in the database."},
	}
}

func del(c *engine.Call) {
	var deleted int64
	for _, key := range c.Args[1:] {
		if c.Delete(key) {
			c.Changed(key, engine.GenericEvent, "del")
			deleted++
		}
	}
	c.Reply.Int(deleted)
}

func rename(c *engine.Call) {
	from, to := c.Args[1], c.Args[2]
	if c.Peek(from) == nil {
		c.Reply.Error(engine.ErrNoSuchKey)
		return
	}
	if !bytes.Equal(from, to) {
		c.Move(from, c.DB, to)
		c.Changed(from, engine.GenericEvent, "rename_from")
		c.Changed(to, engine.GenericEvent, "rename_to")
	}
	c.Reply.OK()
}

func dbsize(c *engine.Call) {
	keys := 0
	for index := range c.Shards() {
		keys += c.Shard(index).DB(c.DB).Len()
	}
	c.Reply.Int(int64(keys))
}
