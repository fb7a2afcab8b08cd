package keys

import (
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/overwrite"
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
	source := c.Peek(c.Args[1])
	if source == nil {
		c.Reply.Error(exec.ErrNoSuchKey)
		return
	}
	if bytes.Equal(c.Args[1], c.Args[2]) || renameKey(c, source) {
		c.Reply.OK()
	}
}

func renamenx(c *exec.Call) {
	switch source := c.Peek(c.Args[1]); {
	case source == nil:
		c.Reply.Error(exec.ErrNoSuchKey)
	case c.Peek(c.Args[2]) != nil:
		c.Reply.Int(0)
	case renameKey(c, source):
		c.Reply.Int(1)
	}
}

// roomToMove reserves for a move that has to copy: that of a string that is being sent, or of a collection to
// another shard. A replica divides keys in its own way, and so may have to copy a collection that its primary does not.
func roomToMove(c *exec.Call, source *object.Value, to []byte) (room exec.Reservation, ok bool) {
	mayCross := shardOf(c, to).Arena != source.Arena || c.Journaling() && !bytes.Equal(to, c.Args[1])
	if source.Arena.Pinned(source.Ref) || mayCross && source.Type() != object.String {
		return c.Need(ledger.Writes, c.SizeOf(c.Args[1]))
	}
	return room, true
}

// renameKey has replied if it is not ok.
func renameKey(c *exec.Call, source *object.Value) (ok bool) {
	room, ok := roomToMove(c, source, c.Args[2])
	if !ok {
		return false
	}
	defer room.Release()
	overwritten := overwrite.Of(c, c.Args[2], source.Type())
	c.Delete(c.Args[2]) // the key that takes its name counts as new
	large := len(source.Bytes()) > exec.Unreserved
	c.Move(c.Args[1], c.DB, c.Args[2])
	if large {
		shardOf(c, c.Args[1]).Publish() // or the other shard would evict for what this one has just freed
	}
	c.Changed(c.Args[1], exec.GenericEvent, "rename_from")
	c.AlsoChanged(c.Args[2], exec.GenericEvent, "rename_to")
	overwritten.Notify(c, c.Args[2])
	return true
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
		room, ok := roomToMove(c, c.Peek(key), key)
		if !ok {
			return
		}
		defer room.Release()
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
	room, ok := c.Need(ledger.Writes, c.SizeOf(from))
	if !ok {
		return
	}
	defer room.Release()
	inDatabase(c, db, func() {
		overwritten := overwrite.Of(c, to, source.Type())
		c.Delete(to)
		c.Copy(to, source)
		c.Changed(to, exec.GenericEvent, "copy_to")
		overwritten.Notify(c, to)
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
