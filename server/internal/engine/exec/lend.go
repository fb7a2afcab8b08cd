package exec

import (
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// LendBytes is the size from which a string is sent to a client from its block. Smaller ones are quicker to copy.
const LendBytes = object.LargeBytes

// ReplyString replies with a key's string, with nil or with WRONGTYPE. It is Read and ReplyStored without a handle between them.
// Inlined into a handler, it would lose the profile by which its own calls are inlined.
//
//go:noinline
func (c *Call) ReplyString(key []byte) {
	var ref arena.Ref
	s, db, hash := c.locate(key)
	if c.Mark&MarkNoTouch != 0 {
		ref = db.Inspect(hash, key)
	} else {
		ref = db.Read(hash, key)
	}
	if ref == 0 {
		c.Notify(key, KeyMissEvent, "keymiss")
		c.Reply.Null()
		return
	}
	switch entry := object.At(s.Arena, ref); {
	case entry.Type() != object.String:
		c.Reply.Error(ErrWrongType)
	case entry.Short():
		c.Reply.Bulk(entry.Bytes())
	default:
		c.ReplyStored(key, entry.Bytes())
	}
}

// ReplyStored is Reply.Bulk for all or part of the string that a key holds. The handler must not change those bytes afterwards.
func (c *Call) ReplyStored(key, data []byte) {
	if len(data) >= LendBytes {
		if pin := c.pin(key); pin != nil {
			c.Reply.BulkOnLoan(data, pin)
			return
		}
	}
	c.Reply.Bulk(data)
}

// ReplyStoredRaw is ReplyStored for a protocol that frames the bytes itself. Some of the reply must come before them.
func (c *Call) ReplyStoredRaw(key, data []byte) {
	if len(data) >= LendBytes {
		if pin := c.pin(key); pin != nil {
			c.Reply.RawOnLoan(data, pin)
			return
		}
	}
	c.Reply.Raw(data)
}

// pin returns nil if the reply must be a copy.
func (c *Call) pin(key []byte) *arena.Pin {
	s, db, hash := c.locate(key)
	if c.retried != nil || !s.MayPin() {
		return nil
	}
	if ref := db.Stored(hash, key); ref != 0 && (!c.replica || s.CouldOrphan(ref)) {
		return s.Arena.Pin(ref)
	}
	return nil
}
