package strings

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/ttl"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/longdouble"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// increxOptions has the numbers as text, since BYFLOAT may follow the bounds.
type increxOptions struct {
	expiry
	by, least, most          []byte
	float, saturate, onlyNew bool
}

func (o *increxOptions) parse(args [][]byte) bool {
	for len(args) > 0 {
		used := 0
		number := func(to *[]byte) {
			if *to == nil && len(args) > 1 {
				*to, used = append([]byte{}, args[1]...), 2 // not nil, even if it is empty
			}
		}
		flag := func(to *bool) {
			if !*to {
				*to, used = true, 1
			}
		}
		switch name := args[0]; {
		case exec.Is(name, "byint"), exec.Is(name, "byfloat"):
			o.float = exec.Is(name, "byfloat")
			number(&o.by)
		case exec.Is(name, "lbound"):
			number(&o.least)
		case exec.Is(name, "ubound"):
			number(&o.most)
		case exec.Is(name, "saturate"):
			flag(&o.saturate)
		case exec.Is(name, "enx"):
			flag(&o.onlyNew)
		case o.form.Unit == 0 && !o.untimed:
			used = o.parseOption(args, "persist")
		}
		if used == 0 || o.onlyNew && o.untimed {
			return false
		}
		args = args[used:]
	}
	return true
}

// A bounded is an increment with its bounds. Integers are held as long doubles too, which have room for any of them.
type bounded struct {
	by, least, most longdouble.Float
	float           bool
}

func (b *bounded) parse(text []byte) (longdouble.Float, bool) {
	if _, whole := resp.ParseInt(text); !whole && !b.float {
		return longdouble.Float{}, false
	}
	return longdouble.Parse(text)
}

func (o *increxOptions) numbers(w *resp.Writer) (b bounded, ok bool) {
	b = bounded{longdouble.Int(1), longdouble.Int(math.MinInt64), longdouble.Int(math.MaxInt64), o.float}
	problem := " is not an integer or out of range"
	if o.float {
		b.least, b.most, problem = longdouble.Max().Neg(), longdouble.Max(), " is not a valid float"
	}
	read := func(to *longdouble.Float, text []byte, name string) (ok bool) {
		if text == nil {
			return true
		}
		*to, ok = b.parse(text)
		return ok || argument.Refuse(w, "ERR "+name+problem)
	}
	return b, read(&b.by, o.by, "Increment") &&
		(!b.by.IsInf() || argument.Refuse(w, "ERR BYFLOAT increment cannot be Infinity")) &&
		read(&b.least, o.least, "LBOUND") && read(&b.most, o.most, "UBOUND") &&
		(b.least.Compare(b.most) <= 0 || argument.Refuse(w, "ERR LBOUND can't be greater than UBOUND"))
}

// apply returns the new value, and whether that had to be held to a bound.
func (b *bounded) apply(old longdouble.Float) (value longdouble.Float, held bool) {
	value, _ = old.Add(b.by) // a sum out of range is still beyond the bound
	switch {
	case value.Compare(b.least) < 0:
		return b.least, true
	case value.Compare(b.most) > 0:
		return b.most, true
	}
	return value, false
}

func (b *bounded) reply(w *resp.Writer, numbers ...longdouble.Float) {
	w.Array(len(numbers))
	for _, n := range numbers {
		if text := n.Append(nil); b.float {
			w.DoubleText(text)
		} else {
			whole, _ := resp.ParseInt(text)
			w.Int(whole)
		}
	}
}

// current returns the key's number, and its expiry time or 0.
func (b *bounded) current(c *exec.Call) (n longdouble.Float, expireAt int64, ok bool) {
	v, ok := openToCompare(c)
	if v == nil {
		return n, 0, ok
	}
	n, ok = b.parse(v.Bytes())
	switch {
	case !ok && b.float:
		c.Reply.Error(exec.ErrNotFloat)
	case !ok:
		c.Reply.Error(exec.ErrNotInteger)
	case n.IsInf():
		ok = argument.Refuse(&c.Reply, "ERR value cannot be Infinity")
	}
	return n, v.ExpireAt(), ok
}

func increx(c *exec.Call) {
	var o increxOptions
	if !o.parse(c.Args[2:]) {
		c.Reply.Error(exec.ErrSyntax)
		return
	}
	at, ok := o.time(c)
	if !ok {
		return
	}
	b, ok := o.numbers(&c.Reply)
	if !ok || o.onlyNew && at == 0 && !argument.Refuse(&c.Reply, "ERR ENX flag requires an expiration") {
		return
	}
	old, expireAt, ok := b.current(c)
	if !ok {
		return
	}
	value, held := b.apply(old)
	if held && !o.saturate {
		b.reply(&c.Reply, old, longdouble.Float{})
		return
	}
	applied, finite := value.Add(old.Neg())
	if !finite {
		c.Reply.Error("ERR applied increment would be Infinity")
	} else if _, ok := b.parse(applied.Append(nil)); !ok && !b.float {
		c.Reply.Error("ERR applied increment would overflow")
	} else {
		b.reply(&c.Reply, value, applied)
		o.store(c, value.Append(nil), at, expireAt)
	}
}

// store gives the key its number, and the time that the options ask for in place of the one that it had.
func (o *increxOptions) store(c *exec.Call, text []byte, at, had int64) {
	key, event, timed := c.Args[1], "incrby", at > 0 && (!o.onlyNew || had == 0)
	if o.float {
		event = "incrbyfloat"
	}
	switch {
	case timed && ttl.Passed(c, at):
		ttl.Lapse(c, key)
		return
	case o.untimed:
		at = 0
	case !timed:
		at = exec.KeepExpiry
	}
	c.SetString(key, text, at)
	c.Changed(key, exec.StringEvent, event)
	if timed {
		c.Notify(key, exec.GenericEvent, "expire")
	} else if o.untimed && had != 0 {
		c.Notify(key, exec.GenericEvent, "persist")
	}
	journalSet(c, key, text, at)
}
