package bitmaps

import (
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/command/strings"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/bitmap"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

type action uint8

const (
	get action = iota
	set
	increment
)

// step is one operation of BITFIELD.
type step struct {
	bitmap.Field
	action   action
	operand  int64
	overflow bitmap.Overflow
}

func bitfield(c *exec.Call) {
	steps := make([]step, 0, 8)
	if most := len(c.Args) / 3; most > cap(steps) {
		many, room, ok := collection.Make[step](c, most)
		if !ok {
			return
		}
		defer room.Release()
		steps = many
	}
	steps, ok := parseSteps(c, steps)
	if !ok {
		return
	}
	var writtenBits int64
	for _, s := range steps {
		if s.action != get {
			writtenBits = max(writtenBits, s.Offset+int64(s.Width))
		}
	}
	var value []byte
	var changed bool
	switch {
	case writtenBits == 0:
		var v *object.Value
		v, ok = c.Read(c.Args[1], object.String)
		value = strings.Bytes(v)
	case c.Command.Flags&exec.Write == 0:
		ok = argument.Refuse(&c.Reply, "ERR BITFIELD_RO only supports the GET subcommand")
	default:
		value, changed, ok = openBits(c, writtenBits)
	}
	if !ok {
		return
	}
	c.Reply.Array(len(steps))
	for _, s := range steps {
		changed = s.run(&c.Reply, value) || changed
	}
	if changed {
		c.Changed(c.Args[1], exec.StringEvent, "setbit")
	}
}

func (s step) run(w *resp.Writer, value []byte) (changed bool) {
	old := s.Get(value)
	reply, next, ok := old, old, true
	switch s.action {
	case set:
		next, ok = s.Fit(s.operand, s.overflow)
	case increment:
		next, ok = s.Add(old, s.operand, s.overflow)
		reply = next
	}
	if !ok {
		w.Null()
		return false
	}
	w.Int(reply)
	if next != old {
		s.Put(value, next)
	}
	return next != old
}

func parseSteps(c *exec.Call, steps []step) (_ []step, ok bool) {
	var s step
	for args := c.Args[2:]; len(args) > 0; {
		used := 4
		switch {
		case exec.Is(args[0], "overflow") && len(args) >= 2:
			s.overflow, ok = parseOverflow(c, args[1])
			if !ok {
				return nil, false
			}
			args = args[2:]
			continue
		case exec.Is(args[0], "get") && len(args) >= 3:
			s.action, used = get, 3
		case exec.Is(args[0], "set") && len(args) >= 4:
			s.action = set
		case exec.Is(args[0], "incrby") && len(args) >= 4:
			s.action = increment
		default:
			return nil, argument.Refuse(&c.Reply, exec.ErrSyntax)
		}
		s.Field, ok = parseField(c, args[1], args[2])
		if ok && s.action != get {
			s.operand, ok = c.Int(args[3])
		}
		if !ok {
			return nil, false
		}
		steps, args = append(steps, s), args[used:]
	}
	return steps, true
}

func parseOverflow(c *exec.Call, arg []byte) (bitmap.Overflow, bool) {
	for overflow, name := range [...]string{bitmap.Wrap: "wrap", bitmap.Saturate: "sat", bitmap.Fail: "fail"} {
		if exec.Is(arg, name) {
			return bitmap.Overflow(overflow), true
		}
	}
	return 0, argument.Refuse(&c.Reply, "ERR Invalid OVERFLOW type specified")
}

func parseField(c *exec.Call, kind, offset []byte) (f bitmap.Field, ok bool) {
	var width uint64
	if len(kind) > 0 && (kind[0] == 'i' || kind[0] == 'u') {
		f.Signed = kind[0] == 'i'
		width, _ = resp.ParseUint(kind[1:])
	}
	if width == 0 || width > 64 || width == 64 && !f.Signed {
		return f, argument.Refuse(&c.Reply, "ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.")
	}
	f.Width = int(width)
	if index, inFields := bytes.CutPrefix(offset, []byte("#")); inFields {
		f.Offset, ok = parseOffset(c, index, int64(width))
	} else {
		f.Offset, ok = parseOffset(c, offset, 1)
	}
	return f, ok
}
