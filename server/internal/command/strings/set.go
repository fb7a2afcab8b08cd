package strings

import (
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/internal/command/ttl"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// expiry is the expiry option of SET or GETEX.
type expiry struct {
	form    ttl.Form
	arg     []byte
	untimed bool // KEEPTTL or PERSIST
}

// parseOption returns how many of args it used: 0 if they start with something
// else, or with an option that conflicts with an earlier one.
func (e *expiry) parseOption(args [][]byte, untimed string) (used int) {
	if exec.Is(args[0], untimed) && e.form.Unit == 0 {
		e.untimed = true
		return 1
	}
	form, ok := ttl.Option(args[0])
	if !ok || len(args) < 2 || e.untimed || e.form.Unit != 0 && e.form != form {
		return 0
	}
	e.form, e.arg = form, args[1]
	return 2
}

// time is the expiry time, 0 for none, or KeepExpiry.
func (e *expiry) time(c *exec.Call) (at int64, ok bool) {
	switch {
	case e.untimed:
		return exec.KeepExpiry, true
	case e.form.Unit == 0:
		return 0, true
	}
	return e.form.Parse(c, e.arg, 1)
}

type condition uint8

const (
	always condition = iota
	ifAbsent
	ifPresent
	ifEqual
)

type setOptions struct {
	expiry
	condition condition
	old       []byte // for ifEqual
	get       bool
}

func (o *setOptions) parse(args [][]byte) bool {
	for len(args) > 0 {
		used, previous := 1, o.condition
		switch {
		case exec.Is(args[0], "nx"):
			o.condition = ifAbsent
		case exec.Is(args[0], "xx"):
			o.condition = ifPresent
		case exec.Is(args[0], "ifeq") && len(args) > 1 && previous == always:
			o.condition, o.old, used = ifEqual, args[1], 2
		case exec.Is(args[0], "get"):
			o.get = true
		default:
			used = o.parseOption(args, "keepttl")
		}
		if used == 0 || previous != always && previous != o.condition {
			return false
		}
		args = args[used:]
	}
	return true
}

func (o *setOptions) allow(v *object.Value) bool {
	if o.condition == ifEqual {
		return v != nil && bytes.Equal(v.Bytes(), o.old)
	}
	return o.condition == always || (v != nil) == (o.condition == ifPresent)
}

func set(c *exec.Call) {
	if len(c.Args) == 3 {
		put(c, c.Args[1], c.Args[2])
		c.Reply.OK()
		return
	}
	var o setOptions
	if !o.parse(c.Args[3:]) {
		c.Reply.Error(exec.ErrSyntax)
	} else if at, ok := o.time(c); ok {
		o.set(c, at)
	}
}

func (o *setOptions) set(c *exec.Call, at int64) {
	var old *object.Value
	ok := true
	switch {
	case o.get:
		old, ok = replyWithString(c)
	case o.condition == ifEqual:
		old, ok = openToCompare(c)
	case o.condition != always:
		old = c.Peek(c.Args[1])
	}
	allowed := ok && o.allow(old)
	if allowed {
		store(c, c.Args[1], c.Args[2], at)
	}
	switch {
	case o.get || !ok: // has replied
	case allowed:
		c.Reply.OK()
	default:
		c.Reply.Null()
	}
}

func put(c *exec.Call, key, value []byte) {
	c.SetString(key, value, 0)
	c.Changed(key, exec.StringEvent, "set")
}

// store sets a key with an expiry time, and journals that as an unconditional SET.
func store(c *exec.Call, key, value []byte, at int64) {
	if at > 0 && ttl.Passed(c, at) {
		ttl.Lapse(c, key)
		return
	}
	c.SetString(key, value, at)
	c.Changed(key, exec.StringEvent, "set")
	if at > 0 {
		c.Notify(key, exec.GenericEvent, "expire")
	}
	journalSet(c, key, value, at)
}

func journalSet(c *exec.Call, key, value []byte, at int64) {
	switch {
	case !c.Journaling():
	case at == 0:
		c.Journal([]byte("SET"), key, value)
	case at == exec.KeepExpiry:
		c.Journal([]byte("SET"), key, value, []byte("KEEPTTL"))
	default:
		w := c.Effect(5)
		w.BulkString("SET")
		w.Bulk(key)
		w.Bulk(value)
		w.BulkString("PXAT")
		w.BulkInt(at)
	}
}

func setExpiring(unit int64) func(*exec.Call) {
	return func(c *exec.Call) {
		if at, ok := (ttl.Form{Unit: unit}).Parse(c, c.Args[2], 1); ok {
			store(c, c.Args[1], c.Args[3], at)
			c.Reply.OK()
		}
	}
}

func getset(c *exec.Call) {
	if _, ok := replyWithString(c); ok {
		store(c, c.Args[1], c.Args[2], 0)
	}
}

func mset(c *exec.Call) {
	if len(c.Args)%2 == 0 {
		c.WrongArity()
		return
	}
	putPairs(c)
	c.Reply.OK()
}

func msetnx(c *exec.Call) {
	if len(c.Args)%2 == 0 {
		c.WrongArity()
		return
	}
	for i := 1; i < len(c.Args); i += 2 {
		if c.Peek(c.Args[i]) != nil {
			c.Reply.Int(0)
			return
		}
	}
	putPairs(c)
	c.Reply.Int(1)
}

func putPairs(c *exec.Call) {
	for i := 1; i < len(c.Args); i += 2 {
		put(c, c.Args[i], c.Args[i+1])
	}
}
