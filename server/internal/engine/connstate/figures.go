package connstate

import "sync/atomic"

// Figures are what CLIENT LIST shows of a connection, as of its last command.
type Figures struct {
	LastActive              int64 // Unix milliseconds
	InputBytes, OutputBytes int64
	HeldBytes               int64 // of memory for both, with only its share of the messages that others wait for too
	Queued                  int   // commands in MULTI; -1 outside it
	Watched                 int
	Closing, Gone           bool // a client that has only finished sending is Gone too
}

// Figures reads them.
func (s *Shared) Figures() Figures {
	return Figures{
		LastActive: s.LastActive.Load(), InputBytes: s.Input.Load(), OutputBytes: s.Output.Load(), HeldBytes: s.Input.Load() + s.OutputHeld.Load(),
		Queued: int(s.Queued.Load()), Watched: int(s.Watched.Load()), Closing: s.Closing.Load(), Gone: s.Gone.Load(),
	}
}

// Publish stores a figure only if it has changed, since an atomic store is slow.
func Publish(to *atomic.Int64, value int64) {
	if to.Load() != value {
		to.Store(value)
	}
}

// RepliesOverflowed reports whether a finished run lost a reply, and starts the count for the next.
func (s *Shared) RepliesOverflowed() bool {
	Publish(&s.ReplyBytes, 0)
	return s.Overflowed.Load()
}
