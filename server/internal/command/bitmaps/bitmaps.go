// Package bitmaps holds the commands that treat a string as an array of bits. It
// touches only the keys that a command names.
package bitmaps

import (
	"bytes"
	"fmt"
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/overwrite"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/command/strings"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/bitmap"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Commands returns the family's rows of the command table.
func Commands() []exec.Command {
	const adds, span = exec.Write | exec.DenyOOM, "[start [end [BYTE|BIT]]]"
	return rows.InGroup("bitmap", []exec.Command{
		{Name: "getbit", Arity: 3, Flags: exec.ReadOnly | exec.Fast, Keys: exec.FirstKey, Run: getbit,
			Syntax: "key offset", Summary: "Returns one bit."},
		{Name: "setbit", Arity: 4, Flags: adds, Keys: exec.FirstKey, Run: setbit,
			Syntax: "key offset <0|1>", Summary: "Sets one bit and returns what it was."},
		{Name: "bitcount", Arity: -2, Flags: exec.ReadOnly, Keys: exec.FirstKey, Run: bitcount,
			Syntax: "key " + span, Summary: "Counts the bits that are set."},
		{Name: "bitpos", Arity: -3, Flags: exec.ReadOnly, Keys: exec.FirstKey, Run: bitpos,
			Syntax: "key <0|1> " + span, Summary: "Finds the first bit that is set, or clear."},
		{Name: "bitop", Arity: -4, Flags: adds | exec.Replaces, Keys: exec.KeyRange{First: 2, Last: -1, Step: 1}, Run: bitop,
			Syntax: "<AND|OR|XOR|NOT|DIFF|DIFF1|ANDOR|ONE> destination key [key ...]", Summary: "Stores a bitwise combination of strings."},
		{Name: "bitfield", Arity: -2, Flags: adds, Keys: exec.FirstKey, Run: bitfield,
			Syntax:  "key [GET type offset|SET type offset value|INCRBY type offset increment|OVERFLOW <WRAP|SAT|FAIL> ...]",
			Summary: "Reads and changes integers of any width at any offset."},
		{Name: "bitfield_ro", Arity: -2, Flags: exec.ReadOnly | exec.Fast, Keys: exec.FirstKey, Run: bitfield,
			Syntax: "key [GET type offset ...]", Summary: "Is BITFIELD that only reads."},
	})
}

// parseOffset reads a bit offset that is counted in steps of some bits.
func parseOffset(c *exec.Call, arg []byte, step int64) (offset int64, ok bool) {
	n, ok := resp.ParseInt(arg)
	if !ok || n < 0 || n > math.MaxInt64/step || n*step/8 >= strings.MaxLength(c) {
		return 0, argument.Refuse(&c.Reply, "ERR bit offset is not an integer or out of range")
	}
	return n * step, true
}

// openBits opens the command's key for writing, at least some bits long.
func openBits(c *exec.Call, bits int64) (value []byte, grown, ok bool) {
	v, ok := c.Write(c.Args[1], object.String)
	if !ok {
		return nil, false, false
	}
	size := len(strings.Bytes(v))
	value, ok = strings.Pad(c, v, int((bits+7)/8))
	return value, len(value) > size, ok
}

func getbit(c *exec.Call) {
	offset, ok := parseOffset(c, c.Args[2], 1)
	if !ok {
		return
	}
	if v, ok := c.Read(c.Args[1], object.String); ok {
		c.Reply.Uint(bitmap.Get(strings.Bytes(v), offset, 1))
	}
}

func setbit(c *exec.Call) {
	offset, ok := parseOffset(c, c.Args[2], 1)
	if !ok {
		return
	}
	bit, ok := resp.ParseUint(c.Args[3])
	if !ok || bit > 1 {
		c.Reply.Error("ERR bit is not an integer or out of range")
		return
	}
	value, grown, ok := openBits(c, offset+1)
	if !ok {
		return
	}
	old := bitmap.Get(value, offset, 1)
	if grown || old != bit {
		bitmap.Put(value, offset, 1, bit)
		c.Changed(c.Args[1], exec.StringEvent, "setbit")
	}
	c.Reply.Uint(old)
}

// span is the range of BITCOUNT or BITPOS.
type span struct {
	start, end int64
	inBits     bool
}

func parseSpan(c *exec.Call, args [][]byte) (s span, ok bool) {
	s, ok = span{end: -1}, true
	if len(args) > 3 {
		return s, argument.Refuse(&c.Reply, exec.ErrSyntax)
	}
	if len(args) > 0 {
		s.start, ok = c.Int(args[0])
	}
	if ok && len(args) > 2 {
		s.inBits = exec.Is(args[2], "bit")
		ok = s.inBits || exec.Is(args[2], "byte") || argument.Refuse(&c.Reply, exec.ErrSyntax)
	}
	if ok && len(args) > 1 {
		s.end, ok = c.Int(args[1])
	}
	return s, ok
}

func (s span) bits(value []byte) (first, last int64, nonEmpty bool) {
	if s.inBits {
		first, last = argument.StringSpan(s.start, s.end, 8*int64(len(value)))
		return first, last, first <= last
	}
	first, last = argument.StringSpan(s.start, s.end, int64(len(value)))
	return 8 * first, 8*last + 7, first <= last
}

func bitcount(c *exec.Call) {
	s, ok := parseSpan(c, c.Args[2:])
	if !ok {
		return
	}
	v, ok := c.Read(c.Args[1], object.String)
	if first, last, nonEmpty := s.bits(strings.Bytes(v)); nonEmpty && (s.start >= 0 || s.start <= s.end) {
		c.Reply.Int(bitmap.Count(v.Bytes(), first, last))
	} else if ok {
		c.Reply.Int(0)
	}
}

func bitpos(c *exec.Call) {
	bit, ok := c.Int(c.Args[2])
	if !ok {
		return
	}
	if bit != 0 && bit != 1 {
		c.Reply.Error("ERR The bit argument must be 1 or 0.")
		return
	}
	s, ok := parseSpan(c, c.Args[3:])
	if !ok {
		return
	}
	v, ok := c.Read(c.Args[1], object.String)
	switch first, last, nonEmpty := s.bits(strings.Bytes(v)); {
	case !ok:
	case v == nil:
		c.Reply.Int(-bit) // a missing key is all zeros
	case !nonEmpty:
		c.Reply.Int(-1)
	default:
		position := bitmap.Find(v.Bytes(), bit == 1, first, last)
		if position < 0 && bit == 0 && len(c.Args) < 5 { // with no end given, zeros follow the string
			position = last + 1
		}
		c.Reply.Int(position)
	}
}

func parseOperation(c *exec.Call) (op bitmap.Op, ok bool) {
	for i, name := range [...]string{"and", "or", "xor", "not", "diff", "diff1", "andor", "one"} {
		switch op, alone := bitmap.Op(i), len(c.Args) == 4; {
		case !exec.Is(c.Args[1], name):
		case op == bitmap.Not && !alone:
			return op, argument.Refuse(&c.Reply, "ERR BITOP NOT must be called with a single source key.")
		case op >= bitmap.Diff && op != bitmap.One && alone:
			return op, argument.Refuse(&c.Reply, fmt.Sprintf("ERR BITOP %s must be called with at least two source keys.", bytes.ToUpper(c.Args[1])))
		default:
			return op, true
		}
	}
	return 0, argument.Refuse(&c.Reply, exec.ErrSyntax)
}

func bitop(c *exec.Call) {
	op, ok := parseOperation(c)
	if !ok {
		return
	}
	target, sources, size := c.Args[2], make([]*object.Value, 0, 8), 0
	for _, key := range c.Args[3:] {
		v, ok := c.Read(key, object.String)
		if !ok {
			return
		}
		sources, size = append(sources, v), max(size, len(strings.Bytes(v)))
	}
	room, ok := c.Need(ledger.Writes, int64(size))
	if !ok {
		return
	}
	defer room.Release()
	c.Reply.Int(int64(size))
	if size == 0 {
		if c.Delete(target) {
			c.Changed(target, exec.GenericEvent, "del")
			c.Journal([]byte("DEL"), target)
		}
		return
	}
	draft := c.Draft(target, object.String)
	result, inputs := draft.Resize(size), make([][]byte, 0, 8)
	for _, source := range sources {
		inputs = append(inputs, strings.Bytes(source))
	}
	op.Combine(result, inputs)
	if op >= bitmap.Diff { // which Valkey and our first release do not know
		c.Journal([]byte("SET"), target, result)
	}
	overwrite.Announce(c, target, object.String)
	c.Install(draft)
	c.Changed(target, exec.StringEvent, "set")
}
