package exec

import "github.com/dragonflycache/dragonflycache/server/internal/engine/modes"

// The errors with which the engine refuses a command.
const (
	ErrOOM        = "OOM command not allowed when used memory > 'maxmemory'."
	ErrReadOnly   = "READONLY You can't write against a read only replica."
	ErrNoReplicas = "NOREPLICAS Not enough good replicas to write."
	ErrStale      = "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'."
	ErrLoading    = "LOADING Redis is loading the dataset in memory" // clients match this text
)

// Mode returns the present one.
func (e *Core) Mode() modes.Mode { return e.state.Get() }

// SetReplica makes the server read-only and leaves expiry and eviction to its
// primary, or undoes that. Writes admitted earlier still run; a Barrier waits for them.
func (e *Core) SetReplica(replica bool) {
	e.state.Set(modes.Replica, replica)
	e.journal.ForgetDB()
	if replica {
		for _, s := range e.Sessions() {
			if w := s.state.waiter.Load(); w != nil && w.consumes() {
				s.Unblock("UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)")
			}
		}
	}
}

// IsReplica reports what SetReplica last said.
func (e *Server) IsReplica() bool { return e.state.Get()&modes.Replica != 0 }

// SetLackingReplicas makes writes fail because min-replicas-to-write is not met, or undoes that.
func (e *Core) SetLackingReplicas(lacking bool) { e.state.Set(modes.LackingReplicas, lacking) }

// SetUnlinked says whether the server is a replica whose link is not up.
func (e *Core) SetUnlinked(unlinked bool) { e.state.Set(modes.Unlinked, unlinked) }

// SetNeedsLink says whether commands without the Stale flag fail meanwhile.
func (e *Core) SetNeedsLink(needs bool) { e.state.Set(modes.NeedsLink, needs) }

// SetLoading makes commands without the Loading flag fail, or undoes that.
func (e *Core) SetLoading(loading bool) { e.state.Set(modes.Loading, loading) }

// Paused reports whether a Pause holds back any commands.
func (e *Server) Paused() bool { return e.state.Get()&(modes.AllPaused|modes.WritesPaused) != 0 }

// LacksReplicas reports what SetLackingReplicas last said.
func (e *Server) LacksReplicas() bool { return e.state.Get()&modes.LackingReplicas != 0 }

// CountPause begins (+1) or ends (-1) a pause of writes, or of all commands.
func (e *Core) CountPause(all bool, delta int) {
	if all {
		e.state.Hold(modes.AllPaused, delta)
	} else {
		e.state.Hold(modes.WritesPaused, delta)
	}
}

// CountHalt begins or ends what sets a real pause apart from one that only lets a buffer drain.
func (e *Core) CountHalt(delta int) { e.state.Hold(modes.Halted, delta) }

// PausedIn reports whether a command with these flags must wait.
func (flags Flags) PausedIn(m modes.Mode) bool {
	return m&(modes.AllPaused|modes.WritesPaused) != 0 && flags&Unpaused == 0 &&
		(m&modes.AllPaused != 0 || flags&(Write|MayWrite) != 0)
}

// Refusal is the error, if any, that a client's command with these flags gets in the server's present state.
func (e *Server) Refusal(flags Flags) string { return e.refusal(e.state.Get(), flags) }

// RefusalIn is Refusal for a mode that the caller has read.
func (e *Core) RefusalIn(m modes.Mode, flags Flags) string { return e.refusal(m, flags) }

func (e *Server) refusal(m modes.Mode, flags Flags) string {
	switch {
	case m&modes.Replica != 0 && flags&Write != 0:
		return ErrReadOnly
	case m&modes.Stale == modes.Stale && flags&Stale == 0:
		return ErrStale
	case m&modes.Loading != 0 && flags&Loading == 0:
		return ErrLoading
	case m&modes.LackingReplicas != 0 && flags&Write != 0:
		return ErrNoReplicas
	case flags&DenyOOM != 0 && e.Budget.Refuses():
		return ErrOOM
	}
	return ""
}
