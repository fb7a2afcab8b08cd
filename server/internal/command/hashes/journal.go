package hashes

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/hash"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

// Replicas are sent only HSET, HDEL and HPEXPIREAT, without options, which every server with field TTLs has.

// journal records a command on the key, with arguments that follow it.
func journal(c *exec.Call, name string, args ...[]byte) {
	if c.Journaling() {
		w := collection.Effect(c, name, c.Args[1], len(args))
		for _, arg := range args {
			w.Bulk(arg)
		}
	}
}

// journalExpiry records that the fields among args now have an expiry time.
func journalExpiry(c *exec.Call, at int64, args [][]byte, width int) {
	if !c.Journaling() {
		return
	}
	count := len(args) / width
	w := collection.Effect(c, "HPEXPIREAT", c.Args[1], 3+count)
	w.BulkInt(min(at, hash.LatestExpiry))
	w.BulkString("FIELDS")
	w.BulkInt(int64(count))
	for i := 0; i < len(args); i += width {
		w.Bulk(args[i])
	}
}

// journalPersist records that fields have lost their TTLs. A Redis replica that lags ignores HPERSIST on a field
// that has expired by its own clock.
func (h opened) journalPersist(c *exec.Call, fields [][]byte) {
	if !c.Journaling() {
		return
	}
	w := collection.Effect(c, "HSET", c.Args[1], pairs*len(fields))
	for _, field := range fields {
		value, _ := h.get(c, field, new(pack.Scratch))
		w.Bulk(field)
		w.Bulk(value)
	}
}

func journalField(c *exec.Call, f hash.Field) {
	journal(c, "HSET", f.Name, f.Value)
	if f.ExpireAt != 0 {
		journalExpiry(c, f.ExpireAt, [][]byte{f.Name}, names)
	}
}

// JournalWhole records that the command's first key now holds v, a hash with field TTLs. No DUMP payload of
// one suits both Redis and Valkey.
func JournalWhole(c *exec.Call, v *object.Value) {
	journal(c, "DEL")
	for f := range hash.Stored(v).Fields {
		journalField(c, f)
	}
	if at := v.ExpireAt(); at != 0 {
		collection.Effect(c, "PEXPIREAT", c.Args[1], 1).BulkInt(at)
	}
}
