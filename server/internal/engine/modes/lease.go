package modes

import (
	"sync/atomic"
	"time"
)

// Lease is the time for which a server may serve its clients. The zero value has no end. It is safe for concurrent use.
type Lease struct {
	// Origin is any earlier reading of the monotonic clock. It is set before the lease is used.
	Origin time.Time
	end    atomic.Int64 // since Origin; 0 for none
}

// Set has the lease end at a moment, or never if that is the zero time.
func (l *Lease) Set(until time.Time) {
	if until.IsZero() {
		l.end.Store(0)
	} else {
		l.end.Store(max(1, int64(until.Sub(l.Origin))))
	}
}

// Lapsed reads the clock anew, since the process may have been frozen since it last looked.
func (l *Lease) Lapsed() bool {
	end := l.end.Load()
	return end != 0 && int64(time.Since(l.Origin)) >= end
}
