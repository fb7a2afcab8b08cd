package persistence

import (
	"errors"
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/hashes"
	"github.com/dragonflycache/dragonflycache/server/internal/command/overwrite"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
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

func writePayload(c *exec.Call, w *resp.Writer, v *object.Value) {
	payload := reply.BeginBulk(w)
	snapshot.Dump(&c.Server.Types, v, rdb.Redis, payload.Write)
	payload.End()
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
	if err == nil && payload.Metadata != "" && !c.Settings.SkipUnsupportedKeys {
		err = payload.Metadata.Unsupported()
	}
	if err != nil {
		refusePayload(c, err)
		return
	}
	definition, err := c.Server.Types.Reading(payload.Format)
	if err != nil {
		refusePayload(c, err)
		return
	}
	size, err := measure(c, definition, payload)
	if err != nil {
		refusePayload(c, err)
		return
	}
	scratch, ok := c.Need(ledger.Scratch, size.Scratch)
	if !ok {
		return
	}
	defer scratch.Release()
	room, ok := c.Need(ledger.Writes, size.Stored-c.Prepaid())
	if !ok {
		return
	}
	defer room.Release()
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
	overwritten := overwrite.Of(c, key, draft.Type())
	c.Install(draft)
	options.setClock(c, draft)
	c.Changed(key, exec.GenericEvent, "restore")
	overwritten.Notify(c, key)
	if c.Journaling() && draft.Type() == object.TimedHash {
		hashes.JournalWhole(c, draft)
	} else if c.Journaling() {
		// The payload may be in a form that some replica cannot read; ours they all can.
		w := c.Effect(6)
		w.BulkString("RESTORE")
		w.Bulk(key)
		w.BulkInt(expireAt)
		writePayload(c, w, draft)
		w.BulkString("REPLACE")
		w.BulkString("ABSTTL")
	}
}

var errNoRoom = errors.New("no memory to decode the payload")

// measure has to decode a collection, and reserves for that as it goes.
func measure(c *exec.Call, definition *datatype.Definition, payload rdb.Payload) (snapshot.Size, error) {
	var held []exec.Reservation
	defer func() {
		for _, room := range held {
			room.Release()
		}
	}()
	return snapshot.Measure(definition, payload, func(bytes int64) error {
		room, ok := c.TryNeed(ledger.Scratch, bytes)
		if !ok {
			return errNoRoom
		}
		held = append(held, room)
		return nil
	})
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
	switch {
	case errors.Is(err, errNoRoom):
		c.Reply.Error(exec.ErrNoRoom)
	case errors.Is(err, rdb.ErrCorrupt):
		c.Reply.Error("ERR Bad data format")
	default:
		c.Reply.Error("ERR " + err.Error())
	}
}
