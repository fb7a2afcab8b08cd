// Package ttl turns the times that commands take into expiry times, and sets
// them. It touches only the key that it is given.
package ttl

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// Form is how a time is written.
type Form struct {
	Unit     int64 // in milliseconds
	Absolute bool
}

// The units.
const (
	Millisecond = 1
	Second      = 1000
)

// Option returns the form that EX, PX, EXAT or PXAT names.
func Option(arg []byte) (Form, bool) {
	switch {
	case exec.Is(arg, "ex"), exec.Is(arg, "exat"):
		return Form{Second, len(arg) > 2}, true
	case exec.Is(arg, "px"), exec.Is(arg, "pxat"):
		return Form{Millisecond, len(arg) > 2}, true
	}
	return Form{}, false
}

// Parse returns the Unix milliseconds that arg, which is no less than least, stands for. Or it replies with an error.
func (f Form) Parse(c *exec.Call, arg []byte, least int64) (at int64, ok bool) {
	n, ok := c.Int(arg)
	if !ok {
		return 0, false
	}
	var base int64
	if !f.Absolute {
		base = c.Now()
	}
	if n < least || f.overflows(base, n) {
		c.Reply.Errorf("ERR invalid expire time in '%s' command", c.Command.Name)
		return 0, false
	}
	at = base + n*f.Unit
	if !f.Absolute && !c.FromPrimary() {
		at = c.Settings.Jittered(base, at)
	}
	return at, true
}

// Passed reports whether a key given this time must be deleted at once. A replica leaves that to its primary.
func Passed(c *exec.Call, at int64) bool { return at <= c.Now() && !c.FromPrimary() }

// Set gives v, the value of key opened for writing, an expiry time, or deletes the key if that has passed.
func Set(c *exec.Call, key []byte, v *object.Value, at int64) {
	if Passed(c, at) {
		Lapse(c, key)
		return
	}
	v.SetExpireAt(max(at, 1))
	c.Changed(key, exec.GenericEvent, "expire")
	if c.Journaling() {
		w := c.Effect(3)
		w.BulkString("PEXPIREAT")
		w.Bulk(key)
		w.BulkInt(at)
	}
}

// Lapse deletes a key, if it exists, that was given a time in the past.
func Lapse(c *exec.Call, key []byte) {
	if c.Delete(key) {
		c.Changed(key, exec.ExpiredEvent, "expired")
		c.Journal([]byte("DEL"), key)
	}
}

// Clear removes the expiry time of v, the value of key opened for writing, and reports whether it had one.
func Clear(c *exec.Call, key []byte, v *object.Value) bool {
	if v.ExpireAt() == 0 {
		return false
	}
	v.SetExpireAt(0)
	c.Changed(key, exec.GenericEvent, "persist")
	c.Journal([]byte("PERSIST"), key)
	return true
}

func (f Form) overflows(base, n int64) bool {
	if f.Unit == Second {
		return n > (math.MaxInt64-base)/Second || n < math.MinInt64/Second
	}
	return n > math.MaxInt64-base
}

// Express writes an expiry time in this form, to the nearest unit.
func (f Form) Express(c *exec.Call, at int64) int64 {
	if !f.Absolute {
		at = max(at-c.Now(), 0)
	}
	return at/f.Unit + 2*(at%f.Unit)/f.Unit
}
