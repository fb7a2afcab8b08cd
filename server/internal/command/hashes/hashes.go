// Package hashes has the commands of the hash type. It touches keys only through exec.Call.
package hashes

import (
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/hash"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/longdouble"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Commands returns the family's rows of the command table.
func Commands() []exec.Command {
	const reads, writes, grows, fast = collection.Reads, collection.Writes, collection.Grows, collection.Fast
	shared := collection.Family[[]byte]{
		Type: object.Hash, Open: func(v *object.Value) collection.Elements[[]byte] { return hash.Open(v) },
		Class: exec.HashEvent, RemoveEvent: "hdel", ScanCommand: "HSCAN",
		WithValues: "withvalues", Write: (*resp.Writer).Bulk, WriteText: (*resp.Writer).Bulk,
	}
	return collection.InGroup("hash", []exec.Command{
		{Name: "hset", Arity: -4, Flags: grows | fast, Run: hset, Syntax: "key field value [field value ...]", Summary: "Sets fields, and counts the new ones."},
		{Name: "hmset", Arity: -4, Flags: grows | fast, Run: hmset, Syntax: "key field value [field value ...]", Summary: "Sets fields."},
		{Name: "hsetnx", Arity: 4, Flags: grows | fast, Run: hsetnx, Syntax: "key field value", Summary: "Sets a field unless it exists."},
		{Name: "hincrby", Arity: 4, Flags: grows | fast, Run: hincrby, Syntax: "key field increment", Summary: "Adds an integer to a field."},
		{Name: "hincrbyfloat", Arity: 4, Flags: grows | fast, Run: hincrbyfloat, Syntax: "key field increment", Summary: "Adds a number to a field."},
		{Name: "hdel", Arity: -3, Flags: writes | fast, Run: shared.Remove, Syntax: "key field [field ...]", Summary: "Removes fields."},
		{Name: "hget", Arity: 3, Flags: reads | fast, Run: hget, Syntax: "key field", Summary: "Returns a field's value."},
		{Name: "hmget", Arity: -3, Flags: reads | fast, Run: hmget, Syntax: "key field [field ...]", Summary: "Returns the values of several fields."},
		{Name: "hexists", Arity: 3, Flags: reads | fast, Run: hexists, Syntax: "key field", Summary: "Says whether a field exists."},
		{Name: "hstrlen", Arity: 3, Flags: reads | fast, Run: hstrlen, Syntax: "key field", Summary: "Returns the length of a field's value."},
		{Name: "hlen", Arity: 2, Flags: reads | fast, Run: shared.Len, Syntax: "key", Summary: "Counts a hash's fields."},
		{Name: "hgetall", Arity: 2, Flags: reads, Run: listing{fields: true, values: true}.run, Syntax: "key", Summary: "Returns all fields and values."},
		{Name: "hkeys", Arity: 2, Flags: reads, Run: listing{fields: true}.run, Syntax: "key", Summary: "Returns all fields."},
		{Name: "hvals", Arity: 2, Flags: reads, Run: listing{values: true}.run, Syntax: "key", Summary: "Returns all values."},
		{Name: "hrandfield", Arity: -2, Flags: reads, Run: shared.Random, Syntax: "key [count [WITHVALUES]]", Summary: "Returns random fields."},
		{Name: "hscan", Arity: -3, Flags: reads, Run: shared.Scan, Syntax: "key cursor [MATCH pattern] [COUNT count] [NOVALUES]", Summary: "Walks a hash in steps."},
	})
}

func limits(c *exec.Call) hash.Limits { return hash.LimitsOf(c.Settings) }

func hset(c *exec.Call) {
	if added, ok := setFields(c); ok {
		c.Reply.Int(added)
	}
}

func hmset(c *exec.Call) {
	if _, ok := setFields(c); ok {
		c.Reply.OK()
	}
}

func setFields(c *exec.Call) (added int64, ok bool) {
	if len(c.Args)%2 != 0 {
		c.WrongArity()
		return 0, false
	}
	v, ok := c.WriteOrCreate(c.Args[1], object.Hash)
	if !ok {
		return 0, false
	}
	for i := 2; i < len(c.Args); i += 2 {
		added += collection.Count(hash.Open(v).Set(c.Args[i], c.Args[i+1], limits(c)))
	}
	c.Changed(c.Args[1], exec.HashEvent, "hset")
	return added, true
}

// setField gives the field that the command names a value.
func setField(c *exec.Call, v *object.Value, value []byte, event string) {
	hash.Open(v).Set(c.Args[2], value, limits(c))
	c.Changed(c.Args[1], exec.HashEvent, event)
}

func hsetnx(c *exec.Call) {
	v, ok := c.WriteOrCreate(c.Args[1], object.Hash)
	if !ok {
		return
	}
	_, found := get(v, c.Args[2], new(pack.Scratch))
	if !found {
		setField(c, v, c.Args[3], "hset")
	}
	c.Reply.Int(collection.Count(!found))
}

func hincrby(c *exec.Call) {
	increment, ok := c.Int(c.Args[3])
	if !ok {
		return
	}
	v, ok := c.WriteOrCreate(c.Args[1], object.Hash)
	if !ok {
		return
	}
	var scratch pack.Scratch
	text, found := get(v, c.Args[2], &scratch)
	old, isInteger := resp.ParseInt(text)
	switch sum := old + increment; {
	case found && !isInteger:
		c.Reply.Error("ERR hash value is not an integer")
	case (sum < old) != (increment < 0):
		c.Reply.Error("ERR increment or decrement would overflow")
	default:
		setField(c, v, strconv.AppendInt(scratch[:0], sum, 10), "hincrby")
		c.Reply.Int(sum)
	}
}

func hincrbyfloat(c *exec.Call) {
	increment, ok := longdouble.Parse(c.Args[3])
	if !ok {
		c.Reply.Error(exec.ErrNotFloat)
		return
	}
	if increment.IsInf() {
		c.Reply.Error("ERR value is NaN or Infinity")
		return
	}
	v, ok := c.WriteOrCreate(c.Args[1], object.Hash)
	if !ok {
		return
	}
	var old longdouble.Float
	if text, found := get(v, c.Args[2], new(pack.Scratch)); found {
		old, ok = longdouble.Parse(text)
	}
	switch sum, finite := old.Add(increment); {
	case !ok:
		c.Reply.Error("ERR hash value is not a float")
	case !finite:
		c.Reply.Error("ERR increment would produce NaN or Infinity")
	default:
		text := sum.Append(nil)
		setField(c, v, text, "hincrbyfloat")
		c.Journal([]byte("HSET"), c.Args[1], c.Args[2], text)
		c.Reply.Bulk(text)
	}
}

// get is Hash.Get for a key that may be missing.
func get(v *object.Value, field []byte, scratch *pack.Scratch) (value []byte, found bool) {
	if v == nil {
		return nil, false
	}
	return hash.Open(v).Get(field, scratch)
}

func writeValue(c *exec.Call, v *object.Value, field []byte) {
	if value, found := get(v, field, new(pack.Scratch)); found {
		c.Reply.Bulk(value)
	} else {
		c.Reply.Null()
	}
}

func hget(c *exec.Call) {
	if v, ok := c.Read(c.Args[1], object.Hash); ok {
		writeValue(c, v, c.Args[2])
	}
}

func hmget(c *exec.Call) {
	v, ok := c.Read(c.Args[1], object.Hash)
	if !ok {
		return
	}
	limit := collection.NewLimit(c)
	c.Reply.Array(len(c.Args) - 2)
	for _, field := range c.Args[2:] {
		if limit.Exceeded(0) {
			return
		}
		writeValue(c, v, field)
	}
}

func hexists(c *exec.Call) {
	if v, ok := c.Read(c.Args[1], object.Hash); ok {
		_, found := get(v, c.Args[2], new(pack.Scratch))
		c.Reply.Int(collection.Count(found))
	}
}

func hstrlen(c *exec.Call) {
	if v, ok := c.Read(c.Args[1], object.Hash); ok {
		value, _ := get(v, c.Args[2], new(pack.Scratch))
		c.Reply.Int(int64(len(value)))
	}
}

// listing is HGETALL, HKEYS and HVALS.
type listing struct{ fields, values bool }

func (l listing) run(c *exec.Call) {
	v, ok := c.Read(c.Args[1], object.Hash)
	if !ok {
		return
	}
	open := c.Reply.Array
	if l.fields && l.values {
		open = c.Reply.Map
	}
	if v == nil {
		open(0)
		return
	}
	open(hash.Open(v).Len())
	for field, value := range hash.Open(v).All {
		if l.fields {
			c.Reply.Bulk(field)
		}
		if l.values {
			c.Reply.Bulk(value)
		}
	}
}
