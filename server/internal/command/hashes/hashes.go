// Package hashes has the commands of the hash type. It touches keys only through exec.Call.
package hashes

import (
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/types/hash"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/longdouble"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Commands returns the family's rows of the command table.
func Commands() []exec.Command {
	const reads, writes, grows, fast = collection.Reads, collection.Writes, collection.Grows, collection.Fast
	shared := collection.Family[[]byte]{
		Read: readElements, ScanCommand: "HSCAN", WithValues: "withvalues", Write: (*resp.Writer).Bulk, WriteText: (*resp.Writer).Bulk,
	}
	picked := shared
	picked.Read = readPickable
	return collection.InGroup("hash", []exec.Command{
		{Name: "hset", Arity: -4, Flags: grows | fast, Run: hset, Syntax: "key field value [field value ...]", Summary: "Sets fields, and counts the new ones."},
		{Name: "hmset", Arity: -4, Flags: grows | fast, Run: hmset, Syntax: "key field value [field value ...]", Summary: "Sets fields."},
		{Name: "hsetnx", Arity: 4, Flags: grows | fast, Run: hsetnx, Syntax: "key field value", Summary: "Sets a field unless it exists."},
		{Name: "hincrby", Arity: 4, Flags: grows | fast, Run: hincrby, Syntax: "key field increment", Summary: "Adds an integer to a field."},
		{Name: "hincrbyfloat", Arity: 4, Flags: grows | fast, Run: hincrbyfloat, Syntax: "key field increment", Summary: "Adds a number to a field."},
		{Name: "hdel", Arity: -3, Flags: writes | fast, Run: hdel, Syntax: "key field [field ...]", Summary: "Removes fields."},
		{Name: "hget", Arity: 3, Flags: reads | fast, Run: hget, Syntax: "key field", Summary: "Returns a field's value."},
		{Name: "hmget", Arity: -3, Flags: reads | fast, Run: hmget, Syntax: "key field [field ...]", Summary: "Returns the values of several fields."},
		{Name: "hexists", Arity: 3, Flags: reads | fast, Run: hexists, Syntax: "key field", Summary: "Says whether a field exists."},
		{Name: "hstrlen", Arity: 3, Flags: reads | fast, Run: hstrlen, Syntax: "key field", Summary: "Returns the length of a field's value."},
		{Name: "hlen", Arity: 2, Flags: reads | fast, Run: hlen, Syntax: "key", Summary: "Counts a hash's fields."},
		{Name: "hgetall", Arity: 2, Flags: reads, Run: listing{fields: true, values: true}.run, Syntax: "key", Summary: "Returns all fields and values."},
		{Name: "hkeys", Arity: 2, Flags: reads, Run: listing{fields: true}.run, Syntax: "key", Summary: "Returns all fields."},
		{Name: "hvals", Arity: 2, Flags: reads, Run: listing{values: true}.run, Syntax: "key", Summary: "Returns all values."},
		{Name: "hrandfield", Arity: -2, Flags: reads, Run: picked.Random, Syntax: "key [count [WITHVALUES]]", Summary: "Returns random fields."},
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
	h, ok := writeOrCreate(c)
	if !ok {
		return 0, false
	}
	if h.timed {
		return h.setAll(c, c.Args[2:], 0), true
	}
	for i := 2; i < len(c.Args); i += 2 {
		added += collection.Count(hash.Open(h.v).Set(c.Args[i], c.Args[i+1], limits(c)))
	}
	c.Changed(c.Args[1], exec.HashEvent, "hset")
	notifyFields(c, "hset", c.Args[2:], pairs)
	return added, true
}

// setField gives the field that the command names a value, and keeps its TTL. It reports whether it has journaled that.
func (h opened) setField(c *exec.Call, value []byte, event string) (journaled bool) {
	if h.timed {
		h.setTimedField(c, value)
	} else {
		hash.Open(h.v).Set(c.Args[2], value, limits(c))
	}
	changedFields(c, event, c.Args[2:3], names)
	return h.timed
}

func (h opened) setTimedField(c *exec.Call, value []byte) {
	at, _ := h.expiry(c, c.Args[2])
	hash.Stored(h.v).Set(c.Args[2], value, at, limits(c))
	journalField(c, hash.Field{Name: c.Args[2], Value: value, ExpireAt: at})
}

func hsetnx(c *exec.Call) {
	h, ok := writeOrCreate(c)
	if !ok {
		return
	}
	_, found := h.get(c, c.Args[2], new(pack.Scratch))
	if !found {
		h.setField(c, c.Args[3], "hset")
	}
	c.Reply.Int(collection.Count(!found))
}

func hincrby(c *exec.Call) {
	increment, ok := c.Int(c.Args[3])
	if !ok {
		return
	}
	h, ok := writeOrCreate(c)
	if !ok {
		return
	}
	var scratch pack.Scratch
	text, found := h.get(c, c.Args[2], &scratch)
	old, isInteger := resp.ParseInt(text)
	switch sum := old + increment; {
	case found && !isInteger:
		c.Reply.Error("ERR hash value is not an integer")
	case (sum < old) != (increment < 0):
		c.Reply.Error("ERR increment or decrement would overflow")
	default:
		h.setField(c, strconv.AppendInt(scratch[:0], sum, 10), "hincrby")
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
	h, ok := writeOrCreate(c)
	if !ok {
		return
	}
	var old longdouble.Float
	if text, found := h.get(c, c.Args[2], new(pack.Scratch)); found {
		old, ok = longdouble.Parse(text)
	}
	switch sum, finite := old.Add(increment); {
	case !ok:
		c.Reply.Error("ERR hash value is not a float")
	case !finite:
		c.Reply.Error("ERR increment would produce NaN or Infinity")
	default:
		text := sum.Append(nil)
		if !h.setField(c, text, "hincrbyfloat") {
			journal(c, "HSET", c.Args[2], text)
		}
		c.Reply.Bulk(text)
	}
}

func hdel(c *exec.Call) {
	h, ok := write(c)
	if !ok {
		return
	}
	if h.timed {
		h = h.dropExpired(c, c.Args[2:], names)
	}
	var removed int64
	var fields [][]byte
	for i := 2; i < len(c.Args) && h.v != nil; i++ {
		if h.timed && hash.Stored(h.v).Remove(c.Args[i]) || !h.timed && hash.Open(h.v).Remove(c.Args[i]) {
			removed++
			if namesFields(c) {
				fields = append(fields, c.Args[i])
			}
		}
	}
	if removed > 0 {
		h.shrunk(c, "hdel", fields)
	}
	c.Reply.Int(removed)
}

func hlen(c *exec.Call) {
	switch h, ok := read(c); {
	case h.timed:
		c.Reply.Int(int64(h.live(c).Len()))
	case h.v != nil:
		c.Reply.Int(int64(hash.Open(h.v).Len()))
	case ok:
		c.Reply.Int(0)
	}
}

func (h opened) writeValue(c *exec.Call, field []byte) {
	if value, found := h.get(c, field, new(pack.Scratch)); found {
		c.Reply.Bulk(value)
	} else {
		c.Reply.Null()
	}
}

func hget(c *exec.Call) {
	if h, ok := read(c); ok {
		h.writeValue(c, c.Args[2])
	}
}

func hmget(c *exec.Call) {
	if h, ok := read(c); ok {
		h.writeValues(c, c.Args[2:])
	}
}

// writeValues replies with the values of fields, or else with an error because they are too large.
func (h opened) writeValues(c *exec.Call, fields [][]byte) (ok bool) {
	limit := collection.NewLimit(c)
	c.Reply.Array(len(fields))
	for _, field := range fields {
		if limit.Exceeded(0) {
			return false
		}
		h.writeValue(c, field)
	}
	return true
}

func hexists(c *exec.Call) {
	if h, ok := read(c); ok {
		_, found := h.get(c, c.Args[2], new(pack.Scratch))
		c.Reply.Int(collection.Count(found))
	}
}

func hstrlen(c *exec.Call) {
	if h, ok := read(c); ok {
		value, _ := h.get(c, c.Args[2], new(pack.Scratch))
		c.Reply.Int(int64(len(value)))
	}
}

// listing is HGETALL, HKEYS and HVALS.
type listing struct{ fields, values bool }

func (l listing) run(c *exec.Call) {
	h, ok := read(c)
	if !ok {
		return
	}
	open := c.Reply.Array
	if l.fields && l.values {
		open = c.Reply.Map
	}
	write := func(field, value []byte) bool {
		if l.fields {
			c.Reply.Bulk(field)
		}
		if l.values {
			c.Reply.Bulk(value)
		}
		return true
	}
	switch {
	case h.timed:
		open(h.live(c).Len())
		h.live(c).All(write)
	case h.v != nil:
		open(hash.Open(h.v).Len())
		hash.Open(h.v).All(write)
	default:
		open(0)
	}
}
