// Package strings holds the commands on string values. Like every family of
// handlers, it touches only the keys that a command names.
package strings

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/command/ttl"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	reads   = exec.ReadOnly | exec.Fast
	removes = exec.Write | exec.Fast
	adds    = exec.Write | exec.DenyOOM
	stores  = adds | exec.Stores

	expiryOptions     = "EX seconds|PX milliseconds|EXAT unix-seconds|PXAT unix-milliseconds"
	comparisonOptions = "IFEQ old|IFNE old|IFDEQ digest|IFDNE digest"
)

// Commands returns the family's rows of the command table.
func Commands() []exec.Command {
	pairs := exec.KeyRange{First: 1, Last: -1, Step: 2}
	return rows.InGroup("string", []exec.Command{
		{Name: "get", Arity: 2, Flags: reads, Keys: exec.FirstKey, Run: get,
			Syntax: "key", Summary: "Returns a string."},
		{Name: "mget", Arity: -2, Flags: reads, Keys: exec.AllKeys, Split: resp.SplitArray, Run: mget,
			Syntax: "key [key ...]", Summary: "Returns several strings."},
		{Name: "getdel", Arity: 2, Flags: removes, Keys: exec.FirstKey, Run: getdel,
			Syntax: "key", Summary: "Returns a string and deletes its key."},
		{Name: "getex", Arity: -2, Flags: removes, Keys: exec.FirstKey, Run: getex,
			Syntax: "key [" + expiryOptions + "|PERSIST]", Summary: "Returns a string and changes when it expires."},
		{Name: "delifeq", Arity: 3, Flags: removes, Keys: exec.FirstKey, Run: delifeq,
			Syntax: "key value", Summary: "Deletes a key if it holds the given string."},
		{Name: "delex", Arity: -2, Flags: removes | exec.Replaces, Keys: exec.FirstKey, Run: delex,
			Syntax: "key [" + comparisonOptions + "]", Summary: "Deletes a key, if its string meets a condition."},
		{Name: "digest", Arity: 2, Flags: reads, Keys: exec.FirstKey, Run: digest,
			Syntax: "key", Summary: "Returns the XXH3 hash of a string, in hexadecimal."},
		{Name: "set", Arity: -3, Flags: stores | exec.Sampled, Keys: exec.FirstKey, Run: set,
			Syntax: "key value [NX|XX|" + comparisonOptions + "] [GET] [" + expiryOptions + "|KEEPTTL]", Summary: "Stores a string, replacing a value of any type."},
		{Name: "setnx", Arity: 3, Flags: stores | exec.Fast, Keys: exec.FirstKey, Run: msetnx,
			Syntax: "key value", Summary: "Stores a string if the key does not exist."},
		{Name: "setex", Arity: 4, Flags: stores | exec.Sampled, Keys: exec.FirstKey, Run: setExpiring(ttl.Second),
			Syntax: "key seconds value", Summary: "Stores a string that expires after some seconds."},
		{Name: "psetex", Arity: 4, Flags: stores | exec.Sampled, Keys: exec.FirstKey, Run: setExpiring(ttl.Millisecond),
			Syntax: "key milliseconds value", Summary: "Stores a string that expires after some milliseconds."},
		{Name: "getset", Arity: 3, Flags: stores | exec.Fast, Keys: exec.FirstKey, Run: getset,
			Syntax: "key value", Summary: "Stores a string and returns the previous one."},
		{Name: "mset", Arity: -3, Flags: adds | exec.Sampled, Keys: pairs, Split: resp.SplitOK, Run: mset,
			Syntax: "key value [key value ...]", Summary: "Stores several strings atomically."},
		{Name: "msetnx", Arity: -3, Flags: adds, Keys: pairs, Run: msetnx,
			Syntax: "key value [key value ...]", Summary: "Stores several strings if none of the keys exists."},
		{Name: "msetex", Arity: -4, Flags: adds, FindKeys: msetexKeys, Run: msetex,
			Syntax: "count key value [key value ...] [NX|XX] [" + expiryOptions + "|KEEPTTL]", Summary: "Stores several strings with one expiry time."},
		{Name: "strlen", Arity: 2, Flags: reads, Keys: exec.FirstKey, Run: strlen,
			Syntax: "key", Summary: "Returns the length of a string."},
		{Name: "append", Arity: 3, Flags: adds | exec.Fast, Keys: exec.FirstKey, Run: appendTo,
			Syntax: "key value", Summary: "Adds bytes to the end of a string."},
		{Name: "getrange", Arity: 4, Flags: exec.ReadOnly, Keys: exec.FirstKey, Run: getrange,
			Syntax: "key start end", Summary: "Returns part of a string."},
		{Name: "substr", Arity: 4, Flags: exec.ReadOnly, Keys: exec.FirstKey, Run: getrange,
			Syntax: "key start end", Summary: "The old name of GETRANGE."},
		{Name: "setrange", Arity: 4, Flags: adds, Keys: exec.FirstKey, Run: setrange,
			Syntax: "key offset value", Summary: "Overwrites part of a string, padding it with zero bytes."},
		{Name: "incr", Arity: 2, Flags: adds | exec.Fast, Keys: exec.FirstKey, Run: func(c *exec.Call) { add(c, 1) },
			Syntax: "key", Summary: "Adds one to an integer."},
		{Name: "decr", Arity: 2, Flags: adds | exec.Fast, Keys: exec.FirstKey, Run: func(c *exec.Call) { add(c, -1) },
			Syntax: "key", Summary: "Subtracts one from an integer."},
		{Name: "incrby", Arity: 3, Flags: adds | exec.Fast, Keys: exec.FirstKey, Run: incrby,
			Syntax: "key increment", Summary: "Adds to an integer."},
		{Name: "decrby", Arity: 3, Flags: adds | exec.Fast, Keys: exec.FirstKey, Run: decrby,
			Syntax: "key decrement", Summary: "Subtracts from an integer."},
		{Name: "incrbyfloat", Arity: 3, Flags: adds | exec.Fast, Keys: exec.FirstKey, Run: incrbyfloat,
			Syntax: "key increment", Summary: "Adds to a floating-point number."},
		{Name: "increx", Arity: -2, Flags: adds | exec.Fast, Keys: exec.FirstKey, Run: increx,
			Syntax:  "key [BYINT n|BYFLOAT n] [LBOUND least] [UBOUND most] [SATURATE] [" + expiryOptions + "|PERSIST] [ENX]",
			Summary: "Adds to a number within bounds, and changes when it expires."},
		{Name: "lcs", Arity: -3, Flags: exec.ReadOnly, Keys: exec.TwoKeys, Run: lcs,
			Syntax: "key1 key2 [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]", Summary: "Finds the longest common subsequence of two strings."},
	})
}
