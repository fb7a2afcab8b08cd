package persistence

import (
	"errors"
	"math"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/rdb"
	"github.com/dragonflycache/dragonflycache/server/internal/snapshot"
)

func dump(c *engine.Call) {
	if v := c.Lookup(c.Args[1]); v != nil {
		c.Reply.Bulk(snapshot.Dump(v))
	} else {
		c.Reply.Null()
	}
}

type restoreOptions struct{ replace, absolute bool }

func restore(c *engine.Call) {
	key := c.Args[1]
	options, ok := parseRestoreOptions(c)
	if !ok {
		return
	}
	if !options.replace && c.Peek(key) != nil {
		c.Reply.Error("BUSYKEY Target key name already exists.")
		return
	}
	expireAt, ok := parseRestoreTTL(c, options.absolute)
	if !ok {
		return
	}
	payload, err := rdb.OpenPayload(c.Args[3])
	if err != nil {
		refusePayload(c, err)
		return
	}
	draft := c.Draft(key, snapshot.TypeOf(payload))
	if err := snapshot.Restore(draft, payload, c.Settings); err != nil {
		c.Abandon(draft)
		refusePayload(c, err)
		return
	}
	c.Reply.OK()
	if expireAt != 0 && expireAt <= c.Now() && !c.FromPrimary() {
		if c.Abandon(draft); c.Delete(key) {
			c.Changed(key, engine.GenericEvent, "del")
			c.Journal([]byte("DEL"), key)
		}
		return
	}
	draft.SetExpireAt(expireAt)
	c.Install(draft)
	c.Changed(key, engine.GenericEvent, "restore")
	if c.Journaling() {
		// The payload may be in a form that some replica cannot read; ours they all can.
		c.Journal(c.Args[0], key, strconv.AppendInt(nil, expireAt, 10), snapshot.Dump(draft), []byte("REPLACE"), []byte("ABSTTL"))
	}
}

func parseRestoreOptions(c *engine.Call) (options restoreOptions, ok bool) {
	var idle, frequency bool
	for args := c.Args[4:]; len(args) > 0; args = args[1:] {
		switch {
		case engine.Is(args[0], "replace"):
			options.replace = true
		case engine.Is(args[0], "absttl"):
			options.absolute = true
		case engine.Is(args[0], "idletime") && len(args) > 1 && !frequency:
			if idle, args = true, args[1:]; !inRange(c, args[0], math.MaxInt64, "ERR Invalid IDLETIME value, must be >= 0") {
				return options, false
			}
		case engine.Is(args[0], "freq") && len(args) > 1 && !idle:
			if frequency, args = true, args[1:]; !inRange(c, args[0], 255, "ERR Invalid FREQ value, must be >= 0 and <= 255") {
				return options, false
			}
		default:
			c.Reply.Error(engine.ErrSyntax)
			return options, false
		}
	}
	return options, true
}

func inRange(c *engine.Call, arg []byte, most int64, refusal string) bool {
	n, ok := c.Int(arg)
	if ok && (n < 0 || n > most) {
		c.Reply.Error(refusal)
		return false
	}
	return ok
}

func parseRestoreTTL(c *engine.Call, absolute bool) (expireAt int64, ok bool) {
	ttl, ok := c.Int(c.Args[2])
	switch {
	case !ok:
	case ttl < 0:
		c.Reply.Error("ERR Invalid TTL value, must be >= 0")
	case ttl == 0 || absolute:
		return ttl, true
	case ttl > math.MaxInt64-c.Now():
		c.Reply.Error("ERR invalid expire time in 'restore' command")
	default:
		return c.Now() + ttl, true
	}
	return 0, false
}

func refusePayload(c *engine.Call, err error) {
	if errors.Is(err, rdb.ErrCorrupt) {
		c.Reply.Error("ERR Bad data format")
	} else {
		c.Reply.Error("ERR " + err.Error())
	}
}
