// Package gate says what the engine asks of whoever keeps commands to the slots that a shard may serve. It touches nothing.
package gate

import (
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// A Gate is asked only in the mode Gated. That is on the hot path, so it must take no lock.
type Gate interface {
	// Admit sees a client's command as an exec.Screen does, but not again when it is nested. One that must wait is shown
	// again after Engine.ReleaseHeld. A refusal counts only if no screen has one.
	Admit(c *exec.Call) (refusal string, wait bool)
	// Steps returns the slots on which the session's commands may take the short path, or nil for all, and
	// the flags that bar one all the same.
	Steps(s *exec.Session) (slots *control.Slots, barred exec.Flags)
}
