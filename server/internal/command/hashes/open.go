package hashes

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/hash"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

// opened is the hash that a command names. A plain one takes paths that know nothing of TTLs.
type opened struct {
	v     *object.Value // nil if the key is missing
	timed bool
}

// read opens the hash for reading, or replies with WRONGTYPE.
func read(c *exec.Call) (h opened, ok bool) {
	v := c.Lookup(c.Args[1])
	if v == nil || v.Type() == object.Hash {
		return opened{v: v}, true
	}
	return expectTimed(c, v)
}

// write opens the hash for a change, or replies with WRONGTYPE. If it is timed, dropExpired must precede the change.
func write(c *exec.Call) (h opened, ok bool) {
	v := c.ModifyFields(c.Args[1])
	if v == nil || v.Type() == object.Hash {
		return opened{v: v}, true
	}
	return expectTimed(c, v)
}

// writeOrCreate is write and dropExpired for fields that follow the key, each with a value. The handler must fill a new hash.
func writeOrCreate(c *exec.Call) (h opened, ok bool) {
	v := c.ModifyFields(c.Args[1])
	if v != nil {
		if v.Type() == object.Hash {
			return opened{v: v}, true
		}
		h, ok = expectTimed(c, v)
		if !ok {
			return h, false
		}
		h = h.dropExpired(c, c.Args[2:], pairs)
	}
	return h.orNew(c), true
}

func expectTimed(c *exec.Call, v *object.Value) (h opened, ok bool) {
	if v.Type() != object.TimedHash {
		c.Reply.Error(exec.ErrWrongType)
		return h, false
	}
	return opened{v, true}, true
}

func (h opened) orNew(c *exec.Call) opened {
	if h.v == nil {
		h.v = c.Create(c.Args[1], object.Hash)
	}
	return h
}

// Live returns the hash in v without its expired fields. A primary's commands see those, since it sends its own deletes.
func Live(c *exec.Call, v *object.Value) hash.Timed {
	if c.FromPrimary() {
		return hash.Stored(v)
	}
	return hash.At(v, c.Now())
}

func (h opened) live(c *exec.Call) hash.Timed { return Live(c, h.v) }

// The number of arguments that a command has for each field.
const (
	names = 1
	pairs = 2
)

// dropExpired removes the named fields that have expired, and a few others, so that a replica applies the command to
// the same data.
func (h opened) dropExpired(c *exec.Call, args [][]byte, width int) opened {
	if !h.timed {
		return h
	}
	fields := h.live(c)
	if fields.Expire() == 0 {
		return h
	}
	for i := 0; i < len(args) && fields.MayHaveExpired(); i += width {
		fields.ExpireField(args[i])
	}
	if hash.Stored(h.v).Len() == 0 {
		c.Delete(c.Args[1])
		return opened{}
	}
	return h
}

// get returns a field's value, which may lie in scratch.
func (h opened) get(c *exec.Call, field []byte, scratch *pack.Scratch) (value []byte, found bool) {
	switch {
	case h.timed:
		value, _, found = h.live(c).Get(field, scratch)
	case h.v != nil:
		value, found = hash.Open(h.v).Get(field, scratch)
	}
	return value, found
}

// expiry returns a field's expiry time, or 0 if it has none.
func (h opened) expiry(c *exec.Call, field []byte) (at int64, found bool) {
	if h.v != nil {
		_, at, found = h.live(c).Get(field, new(pack.Scratch))
	}
	return at, found
}

// readElements is collection.Family.Read.
func readElements(c *exec.Call) (collection.Elements[[]byte], bool) {
	switch h, ok := read(c); {
	case h.timed:
		return h.live(c), true
	case h.v != nil:
		return hash.Open(h.v), true
	default:
		return nil, ok
	}
}

// readPickable is readElements for which a hash with only expired fields is missing.
func readPickable(c *exec.Call) (collection.Elements[[]byte], bool) {
	switch h, ok := read(c); {
	case h.timed && h.live(c).Len() > 0:
		return h.live(c), true
	case h.v != nil && !h.timed:
		return hash.Open(h.v), true
	default:
		return nil, ok
	}
}
