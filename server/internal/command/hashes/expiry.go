package hashes

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/command/ttl"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/types/hash"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

// TTLCommands returns the rows of the commands that take FIELDS.
func TTLCommands() []exec.Command {
	const (
		reads, writes, grows = collection.Reads | collection.Fast, collection.Writes | collection.Fast, collection.Grows | collection.Fast

		fields     = "FIELDS count field [field ...]"
		conditions = " [NX|XX|GT|LT] " + fields
		times      = "EX seconds|PX milliseconds|EXAT unix-seconds|PXAT unix-milliseconds"
	)
	seconds, millis := inForm{Unit: ttl.Second}, inForm{Unit: ttl.Millisecond}
	atSeconds, atMillis := inForm{Unit: ttl.Second, Absolute: true}, inForm{Unit: ttl.Millisecond, Absolute: true}
	return collection.InGroup("hash", []exec.Command{
		{Name: "hexpire", Arity: -6, Flags: writes, Run: seconds.expire, Syntax: "key seconds" + conditions, Summary: "Gives fields a TTL in seconds."},
		{Name: "hpexpire", Arity: -6, Flags: writes, Run: millis.expire, Syntax: "key milliseconds" + conditions, Summary: "Gives fields a TTL in milliseconds."},
		{Name: "hexpireat", Arity: -6, Flags: writes, Run: atSeconds.expire, Syntax: "key unix-seconds" + conditions, Summary: "Gives fields an expiry time in seconds."},
		{Name: "hpexpireat", Arity: -6, Flags: writes, Run: atMillis.expire, Syntax: "key unix-milliseconds" + conditions, Summary: "Gives fields an expiry time in milliseconds."},
		{Name: "httl", Arity: -5, Flags: reads, Run: seconds.report, Syntax: "key " + fields, Summary: "Returns the TTLs of fields in seconds."},
		{Name: "hpttl", Arity: -5, Flags: reads, Run: millis.report, Syntax: "key " + fields, Summary: "Returns the TTLs of fields in milliseconds."},
		{Name: "hexpiretime", Arity: -5, Flags: reads, Run: atSeconds.report, Syntax: "key " + fields, Summary: "Returns the expiry times of fields in seconds."},
		{Name: "hpexpiretime", Arity: -5, Flags: reads, Run: atMillis.report, Syntax: "key " + fields, Summary: "Returns the expiry times of fields in milliseconds."},
		{Name: "hpersist", Arity: -5, Flags: writes, Run: hpersist, Syntax: "key " + fields, Summary: "Removes the TTLs of fields."},
		{Name: "hgetex", Arity: -5, Flags: writes, Run: hgetex, Syntax: "key [" + times + "|PERSIST] " + fields, Summary: "Returns fields, and changes their TTLs."},
		{Name: "hgetdel", Arity: -5, Flags: writes, Run: hgetdel, Syntax: "key " + fields, Summary: "Returns fields, and removes them."},
		{Name: "hsetex", Arity: -6, Flags: grows, Run: hsetex, Summary: "Sets fields and their TTLs.",
			Syntax: "key [NX|XX] [FNX|FXX] [" + times + "|KEEPTTL] FIELDS count field value [field value ...]"},
	})
}

// The replies for one field.
const (
	noField   = -2
	noTTL     = -1
	unchanged = 0
	changed   = 1
	deleted   = 2
)

// inForm has the commands that take or give times in one form.
type inForm ttl.Form

// report is HTTL and its like.
func (f inForm) report(c *exec.Call) {
	fields, ok := onlyFields(c, exec.ErrSyntax)
	if !ok {
		return
	}
	h, ok := read(c)
	if !ok {
		return
	}
	c.Reply.Array(len(fields))
	for _, field := range fields {
		switch at, found := h.expiry(c, field); {
		case !found:
			c.Reply.Int(noField)
		case at == 0:
			c.Reply.Int(noTTL)
		default:
			c.Reply.Int(ttl.Form(f).Express(c, at))
		}
	}
}

// expire is HEXPIRE and its like.
func (f inForm) expire(c *exec.Call) {
	r, ok := grammar{names, optNX | optXX | optGT | optLT}.parse(c, c.Args[3:])
	if !ok {
		return
	}
	at, ok := ttl.Form(f).Parse(c, c.Args[2], 0)
	if !ok {
		return
	}
	e, ok := beginRetiming(c, r.fields, max(at, 1))
	if !ok {
		return
	}
	c.Reply.Array(len(r.fields))
	for _, field := range r.fields {
		c.Reply.Int(e.apply(c, field, r.options))
	}
	e.end(c)
}

func hpersist(c *exec.Call) {
	fields, ok := onlyFields(c, errFieldCount)
	if !ok {
		return
	}
	e, ok := beginRetiming(c, fields, 0)
	if !ok {
		return
	}
	c.Reply.Array(len(fields))
	for _, field := range fields {
		c.Reply.Int(e.apply(c, field, 0))
	}
	e.end(c)
}

func hgetex(c *exec.Call) {
	r, ok := grammar{names, optTimes | optPersist}.parse(c, c.Args[2:])
	if !ok {
		return
	}
	at, ok := r.expiry(c)
	if !ok {
		return
	}
	if r.options == 0 {
		if h, ok := read(c); ok {
			h.writeValues(c, r.fields)
		}
		return
	}
	e, ok := beginRetiming(c, r.fields, at)
	if !ok {
		return
	}
	defer e.end(c)
	if e.passed {
		e.changed = e.takeValues(c, r.fields)
	} else if e.writeValues(c, r.fields) {
		for _, field := range r.fields {
			e.apply(c, field, 0)
		}
	}
}

func hgetdel(c *exec.Call) {
	fields, ok := onlyFields(c, errFieldCount)
	if !ok {
		return
	}
	if h, ok := write(c); ok {
		h = h.dropExpired(c, fields, names)
		h.reportRemoved(c, h.takeValues(c, fields), "hdel")
	}
}

// takeValues replies with the values of fields, removes them, and returns those that it found.
func (h opened) takeValues(c *exec.Call, fields [][]byte) (taken [][]byte) {
	c.Reply.Array(len(fields))
	for _, field := range fields {
		if value, found := h.get(c, field, new(pack.Scratch)); found {
			c.Reply.Bulk(value)
			hash.Stored(h.v).Remove(field)
			taken = append(taken, field)
		} else {
			c.Reply.Null()
		}
	}
	return taken
}

func (h opened) reportRemoved(c *exec.Call, fields [][]byte, event string) {
	if len(fields) > 0 {
		journal(c, "HDEL", fields...)
		h.shrunk(c, event, fields)
	}
}

// A retiming gives some fields one expiry time, or none.
type retiming struct {
	opened
	at      int64
	passed  bool // so the fields are removed
	room    exec.Reservation
	changed [][]byte
}

// beginRetiming replies with an error unless ok. Otherwise end must follow.
func beginRetiming(c *exec.Call, fields [][]byte, at int64) (e retiming, ok bool) {
	e.at, e.passed = min(at, hash.LatestExpiry), at != 0 && ttl.Passed(c, at)
	e.opened, ok = write(c)
	if e.v == nil {
		return e, ok
	}
	if !e.passed {
		if at != 0 && c.Server.Budget.FarOver() && !c.FromPrimary() {
			c.Reply.Error(exec.ErrOOM)
			return e, false
		}
		e.room, ok = c.Need(ledger.Writes, hash.Stored(e.v).ExpiryRoom(fields))
	}
	if ok {
		e.opened = e.dropExpired(c, fields, names)
	}
	return e, ok
}

// apply changes one field if it meets the conditions, and returns the reply for it.
func (e *retiming) apply(c *exec.Call, field []byte, conditions option) int64 {
	old, found := e.expiry(c, field)
	switch {
	case !found:
		return noField
	case e.at == 0 && old == 0:
		return noTTL
	case conditions&optNX != 0 && old != 0, conditions&optXX != 0 && old == 0,
		conditions&optGT != 0 && (old == 0 || e.at <= old), conditions&optLT != 0 && old != 0 && e.at >= old:
		return unchanged
	}
	e.changed = append(e.changed, field)
	if e.passed {
		hash.Stored(e.v).Remove(field)
		return deleted
	}
	hash.Stored(e.v).SetExpiry(field, e.at)
	return changed
}

func (e *retiming) end(c *exec.Call) {
	e.room.Release()
	switch {
	case e.passed:
		e.reportRemoved(c, e.changed, "hexpired")
	case len(e.changed) == 0:
	case e.at == 0:
		changedFields(c, "hpersist", e.changed, names)
		e.journalPersist(c, e.changed)
	default:
		changedFields(c, "hexpire", e.changed, names)
		journalExpiry(c, e.at, e.changed, names)
	}
}
