package collection

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Limit bounds a result that repeats stored data, and so could be far larger than all of it.
type Limit struct {
	c           *exec.Call
	mark, bytes int
}

// NewLimit starts counting at the reply's present end.
func NewLimit(c *exec.Call) Limit {
	const floor = 16 << 20
	bytes := c.Settings.MaxBulkLen
	if memory := c.Settings.MaxMemory; memory > 0 {
		bytes = min(bytes, max(memory/4, floor))
	}
	return Limit{c, c.Reply.Mark(), int(bytes)}
}

// Exceeded reports whether the reply, with extra bytes more, is too large. If so it has replaced it with an error.
func (l Limit) Exceeded(extra int) bool {
	if extra <= l.bytes-l.c.Reply.Since(l.mark) {
		return false
	}
	l.c.Reply.Truncate(l.mark)
	l.c.Reply.Errorf("ERR the result would be larger than %d bytes (proto-max-bulk-len, or a quarter of maxmemory); ask for less", l.bytes)
	return true
}

// SpillSometimes follows the nth part of a long reply. One that has no strings would otherwise stay in memory.
func SpillSometimes(w *resp.Writer, n int) {
	const parts = 1 << 15
	if n%parts == 0 {
		w.Spill()
	}
}
