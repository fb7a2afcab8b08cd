package hashes

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/command/ttl"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/types/hash"
)

func hsetex(c *exec.Call) {
	r, ok := grammar{pairs, optNX | optXX | optFNX | optFXX | optKeepTTL | optTimes}.parse(c, c.Args[2:])
	if !ok {
		return
	}
	at, ok := r.expiry(c)
	if !ok {
		return
	}
	h, ok := write(c)
	if !ok {
		return
	}
	h = h.dropExpired(c, r.fields, pairs)
	met := c.FromPrimary() || h.meets(c, r) // a primary sends only what it did
	switch {
	case !met:
	case at != 0 && ttl.Passed(c, at):
		h.lapse(c, r.fields)
	case r.options&optKeepTTL != 0:
		h.orNew(c).setKeepingTTLs(c, r.fields)
	default:
		h.orNew(c).setExpiring(c, r.fields, at)
	}
	c.Reply.Int(collection.Count(met))
}

// meets checks NX and XX, which are about the key, and FNX and FXX, which are about every field.
func (h opened) meets(c *exec.Call, r request) bool {
	if r.options&optNX != 0 && h.v != nil || r.options&optXX != 0 && h.v == nil {
		return false
	}
	for i := 0; i < len(r.fields) && r.options&(optFNX|optFXX) != 0; i += pairs {
		if _, found := h.expiry(c, r.fields[i]); found != (r.options&optFXX != 0) {
			return false
		}
	}
	return true
}

// setAll gives fields values and one expiry time, and counts the new ones.
func (h opened) setAll(c *exec.Call, args [][]byte, at int64) (added int64) {
	for i := 0; i < len(args); i += pairs {
		added += collection.Count(hash.Stored(h.v).Set(args[i], args[i+1], at, limits(c)))
	}
	changedFields(c, "hset", args, pairs)
	return added
}

func (h opened) setExpiring(c *exec.Call, args [][]byte, at int64) {
	h.setAll(c, args, at)
	journal(c, "HSET", args...)
	if at != 0 {
		c.Notify(c.Args[1], exec.HashEvent, "hexpire")
		notifyFields(c, "hexpire", args, pairs)
		journalExpiry(c, at, args, pairs)
	}
}

func (h opened) setKeepingTTLs(c *exec.Call, args [][]byte) {
	h.setAll(c, args, hash.KeepExpiry)
	journal(c, "HSET", args...)
	for i := 0; i < len(args) && h.timed && c.Journaling(); i += pairs {
		if at, _ := h.expiry(c, args[i]); at != 0 {
			journalExpiry(c, at, args[i:i+1], names)
		}
	}
}

// lapse sets fields with a time that has passed.
func (h opened) lapse(c *exec.Call, args [][]byte) {
	var removed [][]byte
	for i := 0; i < len(args) && h.v != nil; i += pairs {
		if hash.Stored(h.v).Remove(args[i]) {
			removed = append(removed, args[i])
		}
	}
	if len(removed) > 0 {
		for _, event := range []string{"hset", "hexpire"} {
			c.Notify(c.Args[1], exec.HashEvent, event)
			notifyFields(c, event, removed, names)
		}
		h.reportRemoved(c, removed, "hexpired")
	}
}
