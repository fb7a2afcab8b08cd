package keys

import (
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

const errSameKey = "ERR source and destination objects are the same"

func del(c *exec.Call) {
	var deleted int64
	for _, key := range c.Args[1:] {
		if c.Delete(key) {
			c.Changed(key, exec.GenericEvent, "del")
			deleted++
		}
	}
	c.Reply.Int(deleted)
}

func countExisting(find func(*exec.Call, []byte) *object.Value) func(*exec.Call) {
	return func(c *exec.Call) {
		var found int64
		for _, key := range c.Args[1:] {
			if find(c, key) != nil {
				found++
			}
		}
		c.Reply.Int(found)
	}
}

func typeOf(c *exec.Call) {
	if v := c.Inspect(c.Args[1]); v != nil {
		c.Reply.Simple(c.Server.Types.Of(v.Type()).Name)
	} else {
		c.Reply.Simple("none")
	}
}

func rename(c *exec.Call) {
	if c.Peek(c.Args[1]) == nil {
		c.Reply.Error(exec.ErrNoSuchKey)
		return
	}
	if !bytes.Equal(c.Args[1], c.Args[2]) {
		renameKey(c)
	}
	c.Reply.OK()
}

func renamenx(c *exec.Call) {
	switch {
	case c.Peek(c.Args[1]) == nil:
		c.Reply.Error(exec.ErrNoSuchKey)
	case c.Peek(c.Args[2]) != nil:
		c.Reply.Int(0)
	default:
		renameKey(c)
		c.Reply.Int(1)
	}
}

func renameKey(c *exec.Call) {
	c.Delete(c.Args[2]) // the key that takes its name counts as new
	c.Move(c.Args[1], c.DB, c.Args[2])
	c.Changed(c.Args[1], exec.GenericEvent, "rename_from")
	c.AlsoChanged(c.Args[2], exec.GenericEvent, "rename_to")
}

func move(c *exec.Call) {
	key := c.Args[1]
	db, ok := parseDatabase(c, c.Args[2])
	switch {
	case !ok:
	case db == c.DB:
		c.Reply.Error(errSameKey)
	case c.Peek(key) == nil || existsIn(c, db, key):
		c.Reply.Int(0)
	default:
		c.Move(key, db, key)
		c.Changed(key, exec.GenericEvent, "move_from")
		inDatabase(c, db, func() { c.AlsoChanged(key, exec.GenericEvent, "move_to") })
		c.Reply.Int(1)
	}
}

func copyKey(c *exec.Call) {
	from, to := c.Args[1], c.Args[2]
	db, replace, ok := parseCopyOptions(c)
	if !ok {
		return
	}
	if db == c.DB && bytes.Equal(from, to) {
		c.Reply.Error(errSameKey)
		return
	}
	source := c.Lookup(from)
	if source == nil || !replace && existsIn(c, db, to) {
		c.Reply.Int(0)
		return
	}
	inDatabase(c, db, func() {
		c.Delete(to)
		c.Copy(to, source)
		c.Changed(to, exec.GenericEvent, "copy_to")
	})
	c.Reply.Int(1)
}

func parseCopyOptions(c *exec.Call) (db int, replace, ok bool) {
	db, ok = c.DB, true
	for args := c.Args[3:]; ok && len(args) > 0; args = args[1:] {
		switch {
		case exec.Is(args[0], "replace"):
			replace = true
		case exec.Is(args[0], "db") && len(args) > 1:
			args = args[1:]
			db, ok = parseDatabase(c, args[0])
		default:
			c.Reply.Error(exec.ErrSyntax)
			ok = false
		}
	}
	return db, replace, ok
}

func inDatabase(c *exec.Call, db int, do func()) {
	selected := c.DB
	c.DB = db
	do()
	c.DB = selected
}

func existsIn(c *exec.Call, db int, key []byte) (exists bool) {
	inDatabase(c, db, func() { exists = c.Peek(key) != nil })
	return exists
}
