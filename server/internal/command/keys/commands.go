// Package keys holds the commands that work on keys of any type, and on whole
// databases. It touches the keys that a command names, or else every shard.
package keys

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/command/ttl"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
)

const (
	reads  = engine.ReadOnly | engine.Fast
	writes = engine.Write | engine.Fast
	walks  = engine.ReadOnly | engine.AllShards

	anyTime = math.MinInt64
)

// Commands returns the family's rows of the command table.
func Commands() []engine.Command {
	commands := engine.InGroup("generic", append(keyCommands(), expiryCommands()...))
	return append(commands, engine.InGroup("server", databaseCommands())...)
}

func keyCommands() []engine.Command {
	return []engine.Command{
		{Name: "del", Arity: -2, Flags: engine.Write | engine.Replaces, Keys: engine.AllKeys, Split: engine.SplitSum, Run: del,
			Syntax: "key [key ...]", Summary: "Deletes keys, freeing large values in the background."},
		{Name: "unlink", Arity: -2, Flags: writes | engine.Replaces, Keys: engine.AllKeys, Split: engine.SplitSum, Run: del,
			Syntax: "key [key ...]", Summary: "The same as DEL."},
		{Name: "exists", Arity: -2, Flags: reads, Keys: engine.AllKeys, Split: engine.SplitSum, Run: countExisting((*engine.Call).Inspect),
			Syntax: "key [key ...]", Summary: "Counts the keys that exist."},
		{Name: "touch", Arity: -2, Flags: reads, Keys: engine.AllKeys, Split: engine.SplitSum, Run: countExisting((*engine.Call).Lookup),
			Syntax: "key [key ...]", Summary: "Marks keys as used, and counts those that exist."},
		{Name: "type", Arity: 2, Flags: reads, Keys: engine.FirstKey, Run: typeOf,
			Syntax: "key", Summary: "Returns the type of a value."},
		{Name: "rename", Arity: 3, Flags: engine.Write, Keys: engine.TwoKeys, Run: rename,
			Syntax: "key newkey", Summary: "Renames a key, replacing any other of that name."},
		{Name: "renamenx", Arity: 3, Flags: writes, Keys: engine.TwoKeys, Run: renamenx,
			Syntax: "key newkey", Summary: "Renames a key if the new name is free."},
		{Name: "copy", Arity: -3, Flags: engine.Write | engine.DenyOOM | engine.Replaces, Keys: engine.TwoKeys, Run: copyKey,
			Syntax: "source destination [DB index] [REPLACE]", Summary: "Copies a value and its expiry time."},
		{Name: "move", Arity: 3, Flags: writes, Keys: engine.FirstKey, Run: move,
			Syntax: "key index", Summary: "Moves a key to another database."},
		{Name: "keys", Arity: 2, Flags: walks, Run: keys, Categories: "dangerous",
			Syntax: "pattern", Summary: "Returns every key that matches a pattern."},
		{Name: "scan", Arity: -2, Flags: walks, Run: scan,
			Syntax: "cursor [MATCH pattern] [COUNT count] [TYPE type]", Summary: "Walks the keys a few at a time."},
		{Name: "randomkey", Arity: 1, Flags: walks, Run: randomkey, Summary: "Returns a random key."},
		objectCommand(),
	}
}

func expiryCommands() []engine.Command {
	const conditions = " [NX|XX|GT|LT]"
	seconds, milliseconds := ttl.Form{Unit: ttl.Second}, ttl.Form{Unit: ttl.Millisecond}
	atSeconds, atMilliseconds := ttl.Form{Unit: ttl.Second, Absolute: true}, ttl.Form{Unit: ttl.Millisecond, Absolute: true}
	return []engine.Command{
		{Name: "expire", Arity: -3, Flags: writes, Keys: engine.FirstKey, Run: expire(seconds),
			Syntax: "key seconds" + conditions, Summary: "Makes a key expire after some seconds."},
		{Name: "pexpire", Arity: -3, Flags: writes, Keys: engine.FirstKey, Run: expire(milliseconds),
			Syntax: "key milliseconds" + conditions, Summary: "Makes a key expire after some milliseconds."},
		{Name: "expireat", Arity: -3, Flags: writes, Keys: engine.FirstKey, Run: expire(atSeconds),
			Syntax: "key unix-seconds" + conditions, Summary: "Makes a key expire at a time in seconds."},
		{Name: "pexpireat", Arity: -3, Flags: writes, Keys: engine.FirstKey, Run: expire(atMilliseconds),
			Syntax: "key unix-milliseconds" + conditions, Summary: "Makes a key expire at a time in milliseconds."},
		{Name: "persist", Arity: 2, Flags: writes, Keys: engine.FirstKey, Run: persist,
			Syntax: "key", Summary: "Stops a key from expiring."},
		{Name: "ttl", Arity: 2, Flags: reads, Keys: engine.FirstKey, Run: expiryIn(seconds),
			Syntax: "key", Summary: "Returns the seconds that a key has left."},
		{Name: "pttl", Arity: 2, Flags: reads, Keys: engine.FirstKey, Run: expiryIn(milliseconds),
			Syntax: "key", Summary: "Returns the milliseconds that a key has left."},
		{Name: "expiretime", Arity: 2, Flags: reads, Keys: engine.FirstKey, Run: expiryIn(atSeconds),
			Syntax: "key", Summary: "Returns when a key expires, in Unix seconds."},
		{Name: "pexpiretime", Arity: 2, Flags: reads, Keys: engine.FirstKey, Run: expiryIn(atMilliseconds),
			Syntax: "key", Summary: "Returns when a key expires, in Unix milliseconds."},
	}
}

func databaseCommands() []engine.Command {
	const wholesale, categories = engine.Write | engine.AllShards, "keyspace dangerous"
	return []engine.Command{
		{Name: "dbsize", Arity: 1, Flags: walks | engine.Fast, Run: func(c *engine.Call) { c.Reply.Int(int64(countKeys(c))) },
			Categories: "keyspace", Summary: "Returns the number of keys in the database."},
		{Name: "flushdb", Arity: -1, Flags: wholesale, Run: func(c *engine.Call) { flush(c, c.DB) },
			Categories: categories, Syntax: "[ASYNC|SYNC]", Summary: "Deletes every key of the database."},
		{Name: "flushall", Arity: -1, Flags: wholesale, Run: func(c *engine.Call) { flush(c, everyDatabase) },
			Categories: categories, Syntax: "[ASYNC|SYNC]", Summary: "Deletes every key of every database."},
		{Name: "swapdb", Arity: 3, Flags: wholesale | engine.Fast, Run: swapdb,
			Categories: categories, Syntax: "index1 index2", Summary: "Exchanges two databases."},
	}
}
