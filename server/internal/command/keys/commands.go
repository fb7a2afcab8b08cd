// Package keys holds the commands that work on keys of any type, and on whole
// databases. It touches the keys that a command names, or else every shard.
package keys

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/command/ttl"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	reads  = exec.ReadOnly | exec.Fast
	writes = exec.Write | exec.Fast
	walks  = exec.ReadOnly | exec.AllShards

	anyTime = math.MinInt64
)

// Commands returns the family's rows of the command table.
func Commands() []exec.Command {
	commands := rows.InGroup("generic", append(keyCommands(), expiryCommands()...))
	return append(commands, rows.InGroup("server", databaseCommands())...)
}

func keyCommands() []exec.Command {
	return []exec.Command{
		{Name: "del", Arity: -2, Flags: exec.Write | exec.Replaces, Keys: exec.AllKeys, Split: resp.SplitSum, Run: del,
			Syntax: "key [key ...]", Summary: "Deletes keys, freeing large values in the background."},
		{Name: "unlink", Arity: -2, Flags: writes | exec.Replaces, Keys: exec.AllKeys, Split: resp.SplitSum, Run: del,
			Syntax: "key [key ...]", Summary: "The same as DEL."},
		{Name: "exists", Arity: -2, Flags: reads, Keys: exec.AllKeys, Split: resp.SplitSum, Run: countExisting((*exec.Call).Inspect),
			Syntax: "key [key ...]", Summary: "Counts the keys that exist."},
		{Name: "touch", Arity: -2, Flags: reads, Keys: exec.AllKeys, Split: resp.SplitSum, Run: countExisting((*exec.Call).Lookup),
			Syntax: "key [key ...]", Summary: "Marks keys as used, and counts those that exist."},
		{Name: "type", Arity: 2, Flags: reads, Keys: exec.FirstKey, Run: typeOf,
			Syntax: "key", Summary: "Returns the type of a value."},
		{Name: "rename", Arity: 3, Flags: exec.Write, Keys: exec.TwoKeys, Run: rename,
			Syntax: "key newkey", Summary: "Renames a key, replacing any other of that name."},
		{Name: "renamenx", Arity: 3, Flags: writes, Keys: exec.TwoKeys, Run: renamenx,
			Syntax: "key newkey", Summary: "Renames a key if the new name is free."},
		{Name: "copy", Arity: -3, Flags: exec.Write | exec.DenyOOM | exec.Replaces, Keys: exec.TwoKeys, Run: copyKey,
			Syntax: "source destination [DB index] [REPLACE]", Summary: "Copies a value and its expiry time."},
		{Name: "move", Arity: 3, Flags: writes, Keys: exec.FirstKey, Run: move,
			Syntax: "key index", Summary: "Moves a key to another database."},
		{Name: "keys", Arity: 2, Flags: walks, Run: keys, Categories: "dangerous",
			Syntax: "pattern", Summary: "Returns every key that matches a pattern."},
		{Name: "scan", Arity: -2, Flags: walks, Run: scan,
			Syntax: "cursor [MATCH pattern] [COUNT count] [TYPE type]", Summary: "Walks the keys a few at a time."},
		{Name: "randomkey", Arity: 1, Flags: walks, Run: randomkey, Summary: "Returns a random key."},
		objectCommand(),
	}
}

func expiryCommands() []exec.Command {
	const conditions = " [NX|XX|GT|LT]"
	seconds, milliseconds := ttl.Form{Unit: ttl.Second}, ttl.Form{Unit: ttl.Millisecond}
	atSeconds, atMilliseconds := ttl.Form{Unit: ttl.Second, Absolute: true}, ttl.Form{Unit: ttl.Millisecond, Absolute: true}
	return []exec.Command{
		{Name: "expire", Arity: -3, Flags: writes, Keys: exec.FirstKey, Run: expire(seconds),
			Syntax: "key seconds" + conditions, Summary: "Makes a key expire after some seconds."},
		{Name: "pexpire", Arity: -3, Flags: writes, Keys: exec.FirstKey, Run: expire(milliseconds),
			Syntax: "key milliseconds" + conditions, Summary: "Makes a key expire after some milliseconds."},
		{Name: "expireat", Arity: -3, Flags: writes, Keys: exec.FirstKey, Run: expire(atSeconds),
			Syntax: "key unix-seconds" + conditions, Summary: "Makes a key expire at a time in seconds."},
		{Name: "pexpireat", Arity: -3, Flags: writes, Keys: exec.FirstKey, Run: expire(atMilliseconds),
			Syntax: "key unix-milliseconds" + conditions, Summary: "Makes a key expire at a time in milliseconds."},
		{Name: "persist", Arity: 2, Flags: writes, Keys: exec.FirstKey, Run: persist,
			Syntax: "key", Summary: "Stops a key from expiring."},
		{Name: "ttl", Arity: 2, Flags: reads, Keys: exec.FirstKey, Run: expiryIn(seconds),
			Syntax: "key", Summary: "Returns the seconds that a key has left."},
		{Name: "pttl", Arity: 2, Flags: reads, Keys: exec.FirstKey, Run: expiryIn(milliseconds),
			Syntax: "key", Summary: "Returns the milliseconds that a key has left."},
		{Name: "expiretime", Arity: 2, Flags: reads, Keys: exec.FirstKey, Run: expiryIn(atSeconds),
			Syntax: "key", Summary: "Returns when a key expires, in Unix seconds."},
		{Name: "pexpiretime", Arity: 2, Flags: reads, Keys: exec.FirstKey, Run: expiryIn(atMilliseconds),
			Syntax: "key", Summary: "Returns when a key expires, in Unix milliseconds."},
	}
}

func databaseCommands() []exec.Command {
	const wholesale, categories = exec.Write | exec.AllShards, "keyspace dangerous"
	return []exec.Command{
		{Name: "dbsize", Arity: 1, Flags: walks | exec.Fast, Run: func(c *exec.Call) { c.Reply.Int(int64(countKeys(c))) },
			Categories: "keyspace", Summary: "Returns the number of keys in the database."},
		{Name: "flushdb", Arity: -1, Flags: wholesale, Run: func(c *exec.Call) { flush(c, c.DB) },
			Categories: categories, Syntax: "[ASYNC|SYNC]", Summary: "Deletes every key of the database."},
		{Name: "flushall", Arity: -1, Flags: wholesale, Run: func(c *exec.Call) { flush(c, everyDatabase) },
			Categories: categories, Syntax: "[ASYNC|SYNC]", Summary: "Deletes every key of every database."},
		{Name: "swapdb", Arity: 3, Flags: wholesale | exec.Fast, Run: swapdb,
			Categories: categories, Syntax: "index1 index2", Summary: "Exchanges two databases."},
	}
}
