package modes

import (
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/base/switches"
)

// State holds a server's mode. It is safe for concurrent use.
type State struct {
	switches.Word[Mode]
	refusal atomic.Pointer[string]
}

// Refusal is the error of a write in the mode Refusing.
func (s *State) Refusal() string { return *s.refusal.Load() }

// Controls change a State.
type Controls struct{ state *State }

// Controls are kept apart, so that commands can be given only the state.
func (s *State) Controls() Controls { return Controls{s} }

// Mode returns the present one.
func (c Controls) Mode() Mode { return c.state.Get() }

// SetLackingReplicas makes writes fail because min-replicas-to-write is not met, or undoes that.
func (c Controls) SetLackingReplicas(lacking bool) { c.state.Set(LackingReplicas, lacking) }

// SetUnlinked says whether the server is a replica whose link is not up.
func (c Controls) SetUnlinked(unlinked bool) { c.state.Set(Unlinked, unlinked) }

// SetNeedsLink says whether commands that need current data fail meanwhile.
func (c Controls) SetNeedsLink(needs bool) { c.state.Set(NeedsLink, needs) }

// SetLoading makes commands that need data fail, or undoes that.
func (c Controls) SetLoading(loading bool) { c.state.Set(Loading, loading) }

// SetGuarded says whether output waits until the writes that it shows are safe.
func (c Controls) SetGuarded(guarded bool) { c.state.Set(Guarded, guarded) }

// SetGated says whether the gate has a say in every command.
func (c Controls) SetGated(gated bool) { c.state.Set(Gated, gated) }

// RefuseWrites makes writes, and whatever would wait for one that is not safe, fail with an error. "" undoes that.
func (c Controls) RefuseWrites(refusal string) {
	if refusal != "" {
		c.state.refusal.Store(&refusal)
	}
	c.state.Set(Refusing, refusal != "")
}

// CountPause begins (+1) or ends (-1) a pause of writes, or of all commands.
func (c Controls) CountPause(all bool, delta int) {
	if all {
		c.state.Hold(AllPaused, delta)
	} else {
		c.state.Hold(WritesPaused, delta)
	}
}

// CountHalt begins or ends what sets a real pause apart from one that only lets a buffer drain.
func (c Controls) CountHalt(delta int) { c.state.Hold(Halted, delta) }
