package strings

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// Bytes is the string that v holds, which is empty for a missing key.
func Bytes(v *object.Value) []byte {
	if v == nil {
		return nil
	}
	return v.Bytes()
}

// Pad lengthens v, the command's string or nil, to at least size with zero bytes, and returns it. A few
// bytes of request can ask for any size, so it refuses a leap that could not be kept within maxmemory.
func Pad(c *exec.Call, v *object.Value, size int) (value []byte, ok bool) {
	const leap = 1 << 20
	value = Bytes(v)
	old := len(value)
	if size-old > leap && !c.FromPrimary() && !c.Server.Budget.Fits(int64(size)) {
		return nil, argument.Refuse(&c.Reply, exec.ErrOOM)
	}
	room, ok := c.Need(ledger.Writes, int64(size-old)-c.Prepaid())
	if !ok {
		return nil, false
	}
	if v == nil {
		v = c.Create(c.Args[1], object.String)
	}
	if old < size {
		value = v.Resize(size)
		clear(value[old:])
	}
	room.Release()
	return value, true
}

func strlen(c *exec.Call) {
	if v, ok := c.Read(c.Args[1], object.String); ok {
		c.Reply.Int(int64(len(Bytes(v))))
	}
}

func getrange(c *exec.Call) {
	start, end, ok := argument.Pair(&c.Reply, c.Args[2:])
	if !ok {
		return
	}
	v, ok := c.Read(c.Args[1], object.String)
	if !ok {
		return
	}
	value := Bytes(v)
	if first, last := argument.StringSpan(start, end, int64(len(value))); first > last || start < 0 && start > end {
		c.Reply.Bulk(nil)
	} else {
		c.ReplyStored(c.Args[1], value[first:last+1])
	}
}

func appendTo(c *exec.Call) {
	if v, ok := c.Write(c.Args[1], object.String); ok {
		writeAt(c, v, int64(len(Bytes(v))), c.Args[2])
	}
}

func setrange(c *exec.Call) {
	offset, ok := c.Int(c.Args[2])
	if !ok {
		return
	}
	if offset < 0 {
		c.Reply.Error("ERR offset is out of range")
		return
	}
	if v, ok := c.Write(c.Args[1], object.String); ok && len(c.Args[3]) == 0 {
		c.Reply.Int(int64(len(Bytes(v))))
	} else if ok {
		writeAt(c, v, offset, c.Args[3])
	}
}

// writeAt writes data at an offset of v, which is nil for a missing key, and replies with the new length.
func writeAt(c *exec.Call, v *object.Value, offset int64, data []byte) {
	if offset > MaxLength(c)-int64(len(data)) {
		c.Reply.Error("ERR string exceeds maximum allowed size (proto-max-bulk-len)")
		return
	}
	if value, ok := Pad(c, v, int(offset)+len(data)); ok {
		copy(value[offset:], data)
		c.Changed(c.Args[1], exec.StringEvent, c.Command.Name)
		c.Reply.Int(int64(len(value)))
	}
}

// longestBlock keeps a string within the 32 bits that its block has for a length.
const longestBlock = 1<<32 - 1

// MaxLength is the longest that a command may make a string. A replica accepts what its primary did.
func MaxLength(c *exec.Call) int64 {
	if c.FromPrimary() {
		return longestBlock
	}
	return min(c.Settings.MaxBulkLen, longestBlock)
}
