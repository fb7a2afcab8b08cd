package exec

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/intake"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// A Reservation is memory that a handler holds until it calls Release.
type Reservation struct {
	// Moved says that room had to be made. The values that are open on the command's keys have followed
	// their blocks, but every slice and pointer that was read from any value is now invalid.
	Moved bool

	call    *Call
	purpose ledger.Purpose
	bytes   int64
}

// Need reserves what a handler is about to allocate: Writes in a shard, or Scratch on the heap. It must
// come before any change or reply. If ok is false, the handler must return; Need has seen to the reply.
func (c *Call) Need(p ledger.Purpose, bytes int64) (r Reservation, ok bool) {
	if w := c.retried; w != nil && bytes > Unreserved && w.Op.Session != c.op.Session {
		c.retried = nil // it cannot evict as part of the command that woke it, so it takes a turn of its own
		w.Wake()
		return r, false
	}
	r, ok = c.TryNeed(p, bytes)
	if !ok {
		c.Reply.Error(ErrNoRoom)
	}
	return r, ok
}

// TryNeed is Need for a command that never blocks, and has its own reply for a refusal.
func (c *Call) TryNeed(p ledger.Purpose, bytes int64) (r Reservation, ok bool) {
	if bytes <= Unreserved {
		if p == ledger.Writes && c.Nested() {
			c.expected += max(bytes, 0)
		}
		return r, true
	}
	r.Moved = !c.Server.Ledger.TryReserve(p, bytes)
	if r.Moved && !c.reserveWithValuesOpen(p, bytes) {
		return r, false
	}
	c.needed += bytes
	return Reservation{r.Moved, c, p, bytes}, true
}

func (c *Call) reserveWithValuesOpen(p ledger.Purpose, bytes int64) (ok bool) {
	handles, keys := c.handles, c.storedKeys()
	c.handles = object.Handles{}
	ok = c.Reserve(p, bytes)
	c.handles = handles
	for _, v := range handles.Open() {
		if key, stored := keys[object.Value{Arena: v.Arena, Ref: v.Ref}]; stored { // a draft does not move
			_, db, hash := c.locate(key)
			v.Ref = db.Stored(hash, key)
		}
	}
	return ok
}

// Release gives the memory back.
func (r Reservation) Release() {
	if r.bytes > 0 {
		r.call.needed -= r.bytes
		r.call.Release(r.purpose, r.bytes)
	}
}

// Prepaid is the room for data that was reserved along with the request, and so need not be asked for again.
func (c *Call) Prepaid() (bytes int64) {
	for _, arg := range c.Args {
		bytes += int64(len(arg))
	}
	if bytes < intake.MoveBytes || !c.op.Is(OpUpload) || c.Nested() {
		return 0
	}
	return bytes
}

// Unshare must come between ModifyFields and a change to a string's bytes. It copies a string that is
// being sent, and reports false if there is no memory for that.
func (c *Call) Unshare(v *object.Value) (ok bool) {
	if !v.Arena.Pinned(v.Ref) {
		return true
	}
	room, ok := c.TryNeed(ledger.Writes, int64(v.Arena.Size(v.Ref)))
	if ok {
		v.Unshare()
		room.Release()
	}
	return ok
}
