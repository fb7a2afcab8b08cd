// Package lists holds the commands on lists. It touches only the keys that a command names.
package lists

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/types/list"
)

const (
	adds   = exec.Write | exec.DenyOOM
	blocks = exec.Write | exec.Blocking

	elements     = "key element [element ...]"
	movement     = "source destination <LEFT|RIGHT> <LEFT|RIGHT>"
	multiPopArgs = "numkeys key [key ...] <LEFT|RIGHT> [COUNT count]"
)

// Commands returns the family's rows of the command table.
func Commands() []exec.Command {
	beforeTimeout := exec.KeyRange{First: 1, Last: -2, Step: 1}
	return rows.InGroup("list", []exec.Command{
		{Name: "lpush", Arity: -3, Flags: adds | exec.Fast, Keys: exec.FirstKey, Run: pushAt(list.Front, true),
			Syntax: elements, Summary: "Adds elements to the front of a list."},
		{Name: "rpush", Arity: -3, Flags: adds | exec.Fast, Keys: exec.FirstKey, Run: pushAt(list.Back, true),
			Syntax: elements, Summary: "Adds elements to the back of a list."},
		{Name: "lpushx", Arity: -3, Flags: adds | exec.Fast, Keys: exec.FirstKey, Run: pushAt(list.Front, false),
			Syntax: elements, Summary: "Adds elements to the front of a list that exists."},
		{Name: "rpushx", Arity: -3, Flags: adds | exec.Fast, Keys: exec.FirstKey, Run: pushAt(list.Back, false),
			Syntax: elements, Summary: "Adds elements to the back of a list that exists."},
		{Name: "lpop", Arity: -2, Flags: exec.Write | exec.Fast, Keys: exec.FirstKey, Run: popAt(list.Front),
			Syntax: "key [count]", Summary: "Takes elements from the front of a list."},
		{Name: "rpop", Arity: -2, Flags: exec.Write | exec.Fast, Keys: exec.FirstKey, Run: popAt(list.Back),
			Syntax: "key [count]", Summary: "Takes elements from the back of a list."},
		{Name: "blpop", Arity: -3, Flags: blocks, Keys: beforeTimeout, Run: blockingPopAt(list.Front),
			Syntax: "key [key ...] timeout", Summary: "Takes the front element of the first list that has one, waiting if none does."},
		{Name: "brpop", Arity: -3, Flags: blocks, Keys: beforeTimeout, Run: blockingPopAt(list.Back),
			Syntax: "key [key ...] timeout", Summary: "Takes the back element of the first list that has one, waiting if none does."},
		{Name: "lmpop", Arity: -4, Flags: exec.Write, FindKeys: collection.CountedKeys(1, false), Run: lmpop,
			Syntax: multiPopArgs, Summary: "Takes elements from the first list that has any."},
		{Name: "blmpop", Arity: -5, Flags: blocks, FindKeys: collection.CountedKeys(2, false), Run: blmpop,
			Syntax: "timeout " + multiPopArgs, Summary: "Is LMPOP that waits for an element."},
		{Name: "lmove", Arity: 5, Flags: adds | exec.Sampled, Keys: exec.TwoKeys, Run: lmove,
			Syntax: movement, Summary: "Moves an element from one list to another."},
		{Name: "blmove", Arity: 6, Flags: adds | blocks, Keys: exec.TwoKeys, Run: lmove,
			Syntax: movement + " timeout", Summary: "Is LMOVE that waits for an element."},
		{Name: "rpoplpush", Arity: 3, Flags: adds | exec.Sampled, Keys: exec.TwoKeys, Run: rpoplpush,
			Syntax: "source destination", Summary: "Moves the back element of one list to the front of another."},
		{Name: "brpoplpush", Arity: 4, Flags: adds | blocks, Keys: exec.TwoKeys, Run: rpoplpush,
			Syntax: "source destination timeout", Summary: "Is RPOPLPUSH that waits for an element."},
		{Name: "llen", Arity: 2, Flags: exec.ReadOnly | exec.Fast, Keys: exec.FirstKey, Run: llen,
			Syntax: "key", Summary: "Returns the length of a list."},
		{Name: "lindex", Arity: 3, Flags: exec.ReadOnly, Keys: exec.FirstKey, Run: lindex,
			Syntax: "key index", Summary: "Returns the element at an index."},
		{Name: "lrange", Arity: 4, Flags: exec.ReadOnly, Keys: exec.FirstKey, Run: lrange,
			Syntax: "key start stop", Summary: "Returns the elements between two indexes."},
		{Name: "lpos", Arity: -3, Flags: exec.ReadOnly, Keys: exec.FirstKey, Run: lpos,
			Syntax: "key element [RANK rank] [COUNT matches] [MAXLEN length]", Summary: "Returns the indexes of an element."},
		{Name: "lset", Arity: 4, Flags: adds, Keys: exec.FirstKey, Run: lset,
			Syntax: "key index element", Summary: "Replaces the element at an index."},
		{Name: "linsert", Arity: 5, Flags: adds, Keys: exec.FirstKey, Run: linsert,
			Syntax: "key <BEFORE|AFTER> pivot element", Summary: "Adds an element next to another."},
		{Name: "lrem", Arity: 4, Flags: exec.Write, Keys: exec.FirstKey, Run: lrem,
			Syntax: "key count element", Summary: "Removes copies of an element."},
		{Name: "ltrim", Arity: 4, Flags: exec.Write, Keys: exec.FirstKey, Run: ltrim,
			Syntax: "key start stop", Summary: "Keeps only the elements between two indexes."},
	})
}
