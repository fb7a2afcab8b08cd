package memcache

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/metadata"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// flagsEffect carries an item's metadata to replicas as "GETRANGE key start end". No primary streams a read,
// so our replicas know what it means, while Redis and Valkey run it to no effect. Both numbers are positive:
//
//	start: high bits of the token (24)  client flags (32)
//	end:   has a token (1)  low bits of the token (40)  state (8)
//
// The first release reads only the flags and the state, and ignores the bits above them.
const flagsEffect = "getrange"

const (
	flagBits     = 32
	stateBits    = 8
	lowTokenBits = 40
	lowTokenMask = 1<<lowTokenBits - 1
	withToken    = 1 << (lowTokenBits + stateBits)
)

func journalItem(c *exec.Call, key []byte, it item) {
	if !c.Journaling() {
		return
	}
	argc := 3
	if it.ExpireAt() != 0 {
		argc = 5
	}
	w := c.Effect(argc)
	w.BulkString("SET")
	w.Bulk(key)
	w.Bulk(it.Bytes())
	if argc == 5 {
		w.BulkString("PXAT")
		w.BulkInt(it.ExpireAt())
	}
	if it.flags() != 0 || it.state()&^metadata.Fetched != 0 {
		journalMetadata(c, key, it.field())
	}
}

// setToken gives an item, which is open for writing, a token that its replicas will have too.
func setToken(c *exec.Call, key []byte, it item, token uint64) {
	field := it.makeField()
	field.SetToken(token)
	if c.Journaling() {
		journalMetadata(c, key, field)
	}
}

func journalMetadata(c *exec.Call, key []byte, field metadata.Field) {
	writeMetadata(c.Effect(4), key, field)
}

// WriteMetadata writes the command that gives a key this field of its block, in a stream.
func WriteMetadata(w *resp.Writer, key, field []byte) {
	w.Array(4)
	writeMetadata(w, key, field)
}

func writeMetadata(w *resp.Writer, key []byte, field metadata.Field) {
	start, end := uint64(field.Flags()), uint64(field.State()&^metadata.Fetched)
	if token, ok := field.Token(); ok {
		start |= token >> lowTokenBits << flagBits
		end |= token&lowTokenMask<<stateBits | withToken
	}
	w.BulkString(flagsEffect)
	w.Bulk(key)
	w.BulkInt(int64(start))
	w.BulkInt(int64(end))
}

func applyMetadata(c *exec.Call) {
	start, _ := resp.ParseInt(c.Args[2])
	end, _ := resp.ParseInt(c.Args[3])
	if it, ok := asItem(c.ModifyFields(c.Args[1])); ok {
		it.describe(c, uint32(start), byte(end))
		if end&withToken != 0 {
			it.field().SetToken(uint64(start)>>flagBits<<lowTokenBits | uint64(end)>>stateBits&lowTokenMask)
		}
		c.Journal(c.Args...) // for keys that are moving in
	}
	c.Reply.OK()
}
