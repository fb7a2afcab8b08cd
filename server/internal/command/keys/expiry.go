package keys

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/ttl"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

type expiryConditions struct{ unset, set, later, earlier bool }

func (e *expiryConditions) parse(c *exec.Call) bool {
	for _, arg := range c.Args[3:] {
		switch {
		case exec.Is(arg, "nx"):
			e.unset = true
		case exec.Is(arg, "xx"):
			e.set = true
		case exec.Is(arg, "gt"):
			e.later = true
		case exec.Is(arg, "lt"):
			e.earlier = true
		default:
			c.Reply.Errorf("ERR Unsupported option %s", arg)
			return false
		}
	}
	if e.unset && (e.set || e.later || e.earlier) {
		return argument.Refuse(&c.Reply, "ERR NX and XX, GT or LT options at the same time are not compatible")
	}
	return !e.later || !e.earlier || argument.Refuse(&c.Reply, "ERR GT and LT options at the same time are not compatible")
}

func (e *expiryConditions) allow(old, at int64) bool {
	if old == 0 { // no expiry counts as the latest time of all
		return !e.set && !e.later
	}
	return !e.unset && (!e.later || at > old) && (!e.earlier || at < old)
}

func expire(form ttl.Form) func(*exec.Call) {
	return func(c *exec.Call) {
		var conditions expiryConditions
		if !conditions.parse(c) {
			return
		}
		at, ok := form.Parse(c, c.Args[2], anyTime)
		if !ok {
			return
		}
		if v := c.ModifyFields(c.Args[1]); v != nil && conditions.allow(v.ExpireAt(), at) {
			ttl.Set(c, c.Args[1], v, at)
			c.Reply.Int(1)
		} else {
			c.Reply.Int(0)
		}
	}
}

func persist(c *exec.Call) {
	if v := c.ModifyFields(c.Args[1]); v != nil && ttl.Clear(c, c.Args[1], v) {
		c.Reply.Int(1)
	} else {
		c.Reply.Int(0)
	}
}

func expiryIn(form ttl.Form) func(*exec.Call) {
	const missing, never = -2, -1
	return func(c *exec.Call) {
		switch v := c.Inspect(c.Args[1]); {
		case v == nil:
			c.Reply.Int(missing)
		case v.ExpireAt() == 0:
			c.Reply.Int(never)
		default:
			c.Reply.Int(form.Express(c, v.ExpireAt()))
		}
	}
}
