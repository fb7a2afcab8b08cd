package connstate

// ReplyMode is the setting of CLIENT REPLY. It changes only while no other thread runs a command of the session.
type ReplyMode uint8

// The reply modes.
const (
	ReplyOn       ReplyMode = iota
	ReplySkipNext           // what ReplySkip becomes once its own reply is dropped
	ReplySkip
	ReplyOff
)

// Set changes the mode. Skipping one reply does not turn the others back on.
func (m *ReplyMode) Set(next ReplyMode) {
	if next != ReplySkip || *m != ReplyOff {
		*m = next
	}
}

// Reset ends ReplyOff. A command that is being skipped stays silent.
func (m *ReplyMode) Reset() {
	if *m == ReplyOff {
		*m = ReplyOn
	}
}

// Take counts a command, and reports whether its reply is dropped.
func (m *ReplyMode) Take() (muted bool) {
	if *m == ReplyOn {
		return false
	}
	if *m != ReplyOff {
		*m-- // ReplySkip covers itself and the next command
	}
	return true
}

// Untake keeps a command silent that was skipped, and is to be dispatched once more.
func (m *ReplyMode) Untake(wasMuted bool) {
	if wasMuted && *m == ReplyOn {
		*m = ReplySkipNext
	}
}
