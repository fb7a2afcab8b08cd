package strings

import (
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/ttl"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

func get(c *exec.Call) { c.ReplyString(c.Args[1]) }

// replyWithString replies as GET does. It is not ok if the key holds another type.
func replyWithString(c *exec.Call) (v *object.Value, ok bool) {
	v, ok = c.Read(c.Args[1], object.String)
	if v != nil {
		c.ReplyStored(c.Args[1], v.Bytes())
	} else if ok {
		c.Reply.Null()
	}
	return v, ok
}

func mget(c *exec.Call) {
	mark := c.Reply.Mark()
	c.Reply.Array(len(c.Args) - 1)
	for _, key := range c.Args[1:] {
		if c.ReplyOverflows(mark) {
			return
		}
		if v := c.Lookup(key); v != nil && v.Type() == object.String {
			c.ReplyStored(key, v.Bytes())
		} else {
			c.Reply.Null()
		}
	}
}

func getdel(c *exec.Call) {
	if v, _ := replyWithString(c); v != nil {
		remove(c, c.Args[1])
	}
}

// openToCompare is Write for a string that is at most replaced, and so need not be copied from its readers.
func openToCompare(c *exec.Call) (v *object.Value, ok bool) {
	v = c.ModifyFields(c.Args[1])
	if v != nil && v.Type() != object.String {
		return nil, argument.Refuse(&c.Reply, exec.ErrWrongType)
	}
	return v, true
}

func delifeq(c *exec.Call) {
	v, ok := openToCompare(c)
	if v != nil && bytes.Equal(v.Bytes(), c.Args[2]) {
		remove(c, c.Args[1])
		c.Reply.Int(1)
	} else if ok {
		c.Reply.Int(0)
	}
}

func remove(c *exec.Call, key []byte) {
	c.Delete(key)
	c.Changed(key, exec.GenericEvent, "del")
	c.Journal([]byte("DEL"), key)
}

func getex(c *exec.Call) {
	var e expiry
	for args := c.Args[2:]; len(args) > 0; {
		used := e.parseOption(args, "persist")
		if used == 0 {
			c.Reply.Error(exec.ErrSyntax)
			return
		}
		args = args[used:]
	}
	at, ok := e.time(c)
	if !ok {
		return
	}
	switch v, _ := replyWithString(c); {
	case v != nil && e.untimed:
		ttl.Clear(c, c.Args[1], c.ModifyFields(c.Args[1]))
	case v != nil && at != 0:
		ttl.Set(c, c.Args[1], c.ModifyFields(c.Args[1]), at)
	}
}
