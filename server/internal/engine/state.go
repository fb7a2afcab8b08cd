package engine

import (
	"sync"
	"sync/atomic"
)

// The errors with which the engine refuses a command.
const (
	ErrOOM        = "OOM command not allowed when used memory > 'maxmemory'."
	ErrReadOnly   = "READONLY You can't write against a read only replica."
	ErrNoReplicas = "NOREPLICAS Not enough good replicas to write."
	ErrLoading    = "LOADING Redis is loading the dataset in memory" // clients match this text
)

type mode uint32

const (
	modeJournal mode = 1 << iota
	modeReplica
	modeLoading
	modeWritesPaused
	modeAllPaused
	modeLackingReplicas
)

// state is the server-wide mode, in one word so that a command reads it once.
type state struct {
	word atomic.Uint32

	mu     sync.Mutex
	pauses map[mode]int
}

func (s *state) get() mode { return mode(s.word.Load()) }

func (s *state) set(bits mode, on bool) {
	if on {
		s.word.Or(uint32(bits))
	} else {
		s.word.And(^uint32(bits))
	}
}

// SetReplica makes the server read-only and leaves expiry and eviction to its
// primary, or undoes that. Writes admitted earlier still run; a Barrier waits for them.
func (e *Engine) SetReplica(replica bool) {
	e.state.set(modeReplica, replica)
	e.journal.forgetDB()
	if replica {
		for _, s := range e.Sessions() {
			if w := s.waiter.Load(); w != nil && w.consumes() {
				s.Unblock("UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)")
			}
		}
	}
}

// IsReplica reports what SetReplica last said.
func (e *Engine) IsReplica() bool { return e.state.get()&modeReplica != 0 }

// SetLackingReplicas makes writes fail because min-replicas-to-write is not met, or undoes that.
func (e *Engine) SetLackingReplicas(lacking bool) { e.state.set(modeLackingReplicas, lacking) }

// SetLoading makes commands without the Loading flag fail, or undoes that.
func (e *Engine) SetLoading(loading bool) { e.state.set(modeLoading, loading) }

// IsLoading reports what SetLoading last said.
func (e *Engine) IsLoading() bool { return e.state.get()&modeLoading != 0 }

// Pause holds back commands that may write, or all commands, and stops expiry and eviction,
// until resume is called. Pauses nest. Commands admitted earlier still run; a Barrier waits for them.
func (e *Engine) Pause(all bool) (resume func()) {
	bit := modeWritesPaused
	if all {
		bit = modeAllPaused
	}
	e.state.countPause(bit, 1)
	return sync.OnceFunc(func() {
		e.state.countPause(bit, -1)
		for _, l := range e.loops {
			l.do(l.releaseHeld)
		}
	})
}

func (s *state) countPause(bit mode, delta int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.pauses == nil {
		s.pauses = map[mode]int{}
	}
	s.pauses[bit] += delta
	s.set(bit, s.pauses[bit] > 0)
}

func (m mode) pauses(flags Flags) bool {
	return m&(modeAllPaused|modeWritesPaused) != 0 && flags&Unpaused == 0 &&
		(m&modeAllPaused != 0 || flags&(Write|MayWrite) != 0)
}

// Refusal is the error, if any, that a client's command with these flags gets in the server's present state.
func (e *Engine) Refusal(flags Flags) string { return e.refusal(e.state.get(), flags) }

func (e *Engine) refusal(m mode, flags Flags) string {
	switch {
	case m&modeReplica != 0 && flags&Write != 0:
		return ErrReadOnly
	case m&modeLoading != 0 && flags&Loading == 0:
		return ErrLoading
	case m&modeLackingReplicas != 0 && flags&Write != 0:
		return ErrNoReplicas
	case flags&DenyOOM != 0 && e.Budget.Refuses():
		return ErrOOM
	}
	return ""
}
