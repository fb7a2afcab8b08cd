package persistence

import (
	"errors"
	"fmt"
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func dump(c *exec.Call) {
	if v := c.Lookup(c.Args[1]); v != nil {
		writePayload(c, &c.Reply, v)
	} else {
		c.Reply.Null()
	}
}

// writePayload writes a value's DUMP payload as a bulk string, whose length is known only at its end.
func writePayload(c *exec.Call, w *resp.Writer, v *object.Value) {
	mark, size := w.Mark(), 0
	snapshot.Dump(&c.Server.Types, v, func(piece []byte) {
		size += len(piece)
		w.Raw(piece)
		w.Spill()
	})
	w.Insert(mark, fmt.Appendf(nil, "$%d\r\n", size))
	w.Raw([]byte("\r\n"))
}

type restoreOptions struct {
	replace, absolute      bool
	idleSeconds, frequency int64 // -1 if not given
}

// setClock applies whichever of IDLETIME and FREQ the eviction policy tracks.
func (o restoreOptions) setClock(c *exec.Call, v *object.Value) {
	s := c.Shard(keyspace.ShardOf(v.Hash, c.Shards()))
	if counts := s.Budget.Policy().CountsUses(); counts && o.frequency >= 0 {
		s.SetFrequency(v.Entry(), int(o.frequency))
	} else if !counts && o.idleSeconds >= 0 {
		s.SetIdle(v.Entry(), min(o.idleSeconds, math.MaxInt32)*1000)
	}
}

func restore(c *exec.Call) {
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
	definition, err := c.Server.Types.Reading(payload.Format)
	if err != nil {
		refusePayload(c, err)
		return
	}
	draft := c.Draft(key, definition.Type)
	if err := snapshot.Restore(draft, definition, payload, c.Settings); err != nil {
		c.Abandon(draft)
		refusePayload(c, err)
		return
	}
	c.Reply.OK()
	if expireAt != 0 && expireAt <= c.Now() && !c.FromPrimary() {
		c.Abandon(draft)
		if c.Delete(key) {
			c.Changed(key, exec.GenericEvent, "del")
			c.Journal([]byte("DEL"), key)
		}
		return
	}
	draft.SetExpireAt(expireAt)
	c.Install(draft)
	options.setClock(c, draft)
	c.Changed(key, exec.GenericEvent, "restore")
	if c.Journaling() {
		// The payload may be in a form that some replica cannot read; ours they all can.
		w := c.Effect(6)
		w.Bulk(c.Args[0])
		w.Bulk(key)
		w.BulkInt(expireAt)
		writePayload(c, w, draft)
		w.BulkString("REPLACE")
		w.BulkString("ABSTTL")
	}
}

func parseRestoreOptions(c *exec.Call) (options restoreOptions, ok bool) {
	options.idleSeconds, options.frequency = -1, -1
	for args := c.Args[4:]; len(args) > 0; args = args[1:] {
		switch {
		case exec.Is(args[0], "replace"):
			options.replace = true
		case exec.Is(args[0], "absttl"):
			options.absolute = true
		case exec.Is(args[0], "idletime") && len(args) > 1 && options.frequency < 0:
			args = args[1:]
			options.idleSeconds, ok = inRange(c, args[0], math.MaxInt64, "ERR Invalid IDLETIME value, must be >= 0")
			if !ok {
				return options, false
			}
		case exec.Is(args[0], "freq") && len(args) > 1 && options.idleSeconds < 0:
			args = args[1:]
			options.frequency, ok = inRange(c, args[0], 255, "ERR Invalid FREQ value, must be >= 0 and <= 255")
			if !ok {
				return options, false
			}
		default:
			c.Reply.Error(exec.ErrSyntax)
			return options, false
		}
	}
	return options, true
}

func inRange(c *exec.Call, arg []byte, most int64, refusal string) (int64, bool) {
	n, ok := c.Int(arg)
	if ok && (n < 0 || n > most) {
		c.Reply.Error(refusal)
		return 0, false
	}
	return n, ok
}

func parseRestoreTTL(c *exec.Call, absolute bool) (expireAt int64, ok bool) {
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

func refusePayload(c *exec.Call, err error) {
	if errors.Is(err, rdb.ErrCorrupt) {
		c.Reply.Error("ERR Bad data format")
	} else {
		c.Reply.Error("ERR " + err.Error())
	}
}
