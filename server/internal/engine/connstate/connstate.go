// Package connstate has the flags and figures of a connection that its loop shares with other threads. It touches nothing else.
package connstate

import (
	"context"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/safety"
)

// Shared is the part of a connection's state that any thread may read.
type Shared struct {
	DB           atomic.Int32
	RESP3        atomic.Bool
	Closing      atomic.Bool // once its replies are sent
	AwaitsMemory atomic.Bool
	Gone         atomic.Bool  // it must be handed nothing more
	Overflowed   atomic.Bool  // a reply was dropped, so it must be closed
	ReplyBytes   atomic.Int64 // of the large replies in its run
	Need         safety.Need
	// Failure is of the first command from the primary that failed here.
	Failure     atomic.Pointer[error]
	AwaitCancel atomic.Pointer[context.CancelCauseFunc]

	// What CLIENT LIST shows.
	LastActive, Input, Output, Queued, Watched atomic.Int64
	OutputHeld                                 atomic.Int64
}

// CancelAwait ends the context of an Await, and reports whether there was one.
func (s *Shared) CancelAwait(cause error) bool {
	cancel := s.AwaitCancel.Load()
	if cancel != nil {
		(*cancel)(cause)
	}
	return cancel != nil
}
