// Package waits describes what a blocked command waits for: a change to its keys, or a time. It touches nothing but a timer.
package waits

import (
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// Wait is what a handler blocks with.
type Wait struct {
	Keys    [][]byte
	Type    object.Type   // the command is run again when one of Keys changes and holds this type
	OrGone  bool          // and also when it no longer does
	RetryIn time.Duration // and also after this long, unless it is 0
	Timeout time.Duration // 0 for ever
	// Args, if set, are the arguments to run it with again, with the same keys at the same positions.
	Args [][]byte
	// NullBulk makes a timeout reply with a null string rather than a null array.
	NullBulk bool
}

// Remaining returns the timeout of a command that has just blocked, and when that ends, or zeros. earlier is the end
// of a wait that it carries on, as from another server, or 0. Times are in Unix milliseconds.
func (w *Wait) Remaining(now, earlier int64) (timeout time.Duration, until int64) {
	if w.Timeout == 0 {
		return 0, 0
	}
	until = now + w.Timeout.Milliseconds()
	if earlier == 0 || earlier >= until {
		return w.Timeout, until
	}
	return time.Duration(max(earlier-now, 1)) * time.Millisecond, earlier
}

// A Waker has a blocked command run again. Any goroutine may call it.
type Waker interface{ Wake() }

// An Alarm sees to a Wait's RetryIn. The zero value is not set.
type Alarm struct{ timer *time.Timer }

// Set replaces the alarm's time. A delay of 0 only stops it.
func (a *Alarm) Set(delay time.Duration, w Waker) {
	a.Stop()
	if delay > 0 {
		a.timer = time.AfterFunc(delay, w.Wake)
	}
}

// Stop cancels the alarm, which may be going off already.
func (a *Alarm) Stop() {
	if a.timer != nil {
		a.timer.Stop()
		a.timer = nil
	}
}
