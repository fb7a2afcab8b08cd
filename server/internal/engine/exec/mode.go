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

// Loading reports whether a snapshot or a log is being loaded.
func (e *Server) Loading() bool { return e.state.Get()&modes.Loading != 0 }

// Paused reports whether a Pause holds back any commands.
func (e *Server) Paused() bool { return e.state.Get()&(modes.AllPaused|modes.WritesPaused) != 0 }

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
	case m&modes.Refusing != 0 && (flags&Write != 0 || flags&(PubSub|Ordered) == PubSub|Ordered):
		return e.state.Refusal()
	case m&modes.LackingReplicas != 0 && flags&Write != 0:
		return ErrNoReplicas
	case flags&DenyOOM != 0 && e.Budget.Refuses():
		return ErrOOM
	}
	return ""
}
