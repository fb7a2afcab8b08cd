// Package hyperloglog holds the commands that count distinct elements. It
// touches only the keys that a command names.
package hyperloglog

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/hll"
)

const errCorrupt = "INVALIDOBJ Corrupted HLL object detected"

// Commands returns the family's rows of the command table.
func Commands() []exec.Command {
	return rows.InGroup("hyperloglog", []exec.Command{
		{Name: "pfadd", Arity: -2, Flags: exec.Write | exec.DenyOOM | exec.Fast, Keys: exec.FirstKey, Run: pfadd,
			Syntax: "key [element ...]", Summary: "Adds elements to a HyperLogLog."},
		{Name: "pfcount", Arity: -2, Flags: exec.ReadOnly | exec.MayWrite, Keys: exec.AllKeys, Run: pfcount,
			Syntax: "key [key ...]", Summary: "Estimates the number of distinct elements in some HyperLogLogs."},
		{Name: "pfmerge", Arity: -2, Flags: exec.Write | exec.DenyOOM, Keys: exec.AllKeys, Run: pfmerge,
			Syntax: "destination [source ...]", Summary: "Adds some HyperLogLogs to another."},
		{Name: "pfdebug", Arity: 3, Flags: exec.Write | exec.DenyOOM | exec.Admin, Keys: exec.KeyRange{First: 2, Last: 2, Step: 1}, Run: pfdebug,
			Syntax: "<GETREG|DECODE|ENCODING|TODENSE> key", Summary: "Shows a HyperLogLog's registers or encoding, or makes it dense."},
		{Name: "pfselftest", Arity: 1, Flags: exec.Admin, Run: pfselftest,
			Summary: "Checks the HyperLogLog encodings and the error of their estimate."},
	})
}

// check accepts a missing key or a HyperLogLog, and otherwise replies with an error.
func check(c *exec.Call, v *object.Value) bool {
	switch {
	case v == nil:
		return true
	case v.Type() != object.String:
		return argument.Refuse(&c.Reply, exec.ErrWrongType)
	}
	return hll.Valid(v.Bytes()) || argument.Refuse(&c.Reply, "WRONGTYPE Key is not a valid HyperLogLog string value.")
}

// open returns nil after replying with an error.
func open(c *exec.Call) (v *object.Value, created bool) {
	v, ok := c.Write(c.Args[1], object.String)
	if v != nil || !ok {
		return v, false
	}
	v = c.Create(c.Args[1], object.String)
	hll.Init(v)
	return v, true
}

func pfadd(c *exec.Call) {
	v, changed := open(c)
	if v == nil || !check(c, v) {
		return
	}
	var err error
	for args := c.Args[2:]; len(args) > 0 && err == nil; args = args[1:] {
		var raised bool
		raised, err = hll.Add(v, args[0], int(c.Settings.HLLSparseMaxBytes))
		changed = changed || raised
	}
	if changed {
		c.Changed(c.Args[1], exec.StringEvent, "pfadd")
	}
	switch {
	case err != nil:
		c.Reply.Error(errCorrupt)
	case changed:
		c.Reply.Int(1)
	default:
		c.Reply.Int(0)
	}
}

func include(c *exec.Call, u *hll.Union, v *object.Value) bool {
	return check(c, v) && (v == nil || u.Include(v.Bytes()) == nil || argument.Refuse(&c.Reply, errCorrupt))
}

func includeAll(c *exec.Call, u *hll.Union) bool {
	for _, key := range c.Args[1:] {
		if !include(c, u, c.Lookup(key)) {
			return false
		}
	}
	return true
}

func pfcount(c *exec.Call) {
	if len(c.Args) > 2 {
		var u hll.Union
		if includeAll(c, &u) {
			c.Reply.Uint(u.Count())
		}
		return
	}
	switch v := c.Lookup(c.Args[1]); {
	case v == nil:
		c.Reply.Int(0)
	case check(c, v):
		if count, current := hll.Cached(v.Bytes()); current {
			c.Reply.Uint(count)
		} else {
			recount(c, v)
		}
	}
}

// recount caches the count in the value, which makes it a write. A replica keeps its primary's bytes.
func recount(c *exec.Call, v *object.Value) {
	var u hll.Union
	if !include(c, &u, v) {
		return
	}
	count := u.Count()
	if !c.OnReplica() || c.FromPrimary() {
		v, _ = open(c)
		if v == nil {
			return
		}
		hll.PutCached(v.Bytes(), count)
		c.Changed(c.Args[1], exec.StringEvent, "")
	}
	c.Reply.Uint(count)
}

func pfmerge(c *exec.Call) {
	var u hll.Union
	if !includeAll(c, &u) {
		return
	}
	if v, _ := open(c); v != nil {
		u.Store(v, int(c.Settings.HLLSparseMaxBytes))
		c.Changed(c.Args[1], exec.StringEvent, "pfadd")
		c.Reply.OK()
	}
}
