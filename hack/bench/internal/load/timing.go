//go:build linux

package load

import (
	"cmp"
	"slices"
	"time"
)

const (
	// stallLength is far longer than any step of the generator, so a gap of that length means that it lost its core.
	stallLength = 100 * time.Microsecond
	// stallMargin covers the batches that were in flight when a stall began.
	stallMargin = 200 * time.Microsecond
)

// timing records latencies, and the generator's own stalls, for which an open loop would blame the server.
type timing struct {
	samples []sample
	ignored []period // in order of their starts
	lastRan time.Duration
}

type sample struct{ due, latency time.Duration }

type period struct{ from, to time.Duration }

// running notes that the generator has its core.
func (t *timing) running(now time.Duration) {
	if gap := now - t.lastRan; gap > stallLength {
		// The batches that fell due leave in one burst, which the server needs time to work off.
		t.ignored = append(t.ignored, period{t.lastRan - stallMargin, now + gap + stallMargin})
	}
	t.lastRan = now
}

// latencies picks samples by when they were due, never by how long they took, so the server's own stalls keep their share.
func (t *timing) latencies() []time.Duration {
	slices.SortFunc(t.samples, func(a, b sample) int { return cmp.Compare(a.due, b.due) })
	kept, ignored := make([]time.Duration, 0, len(t.samples)), t.ignored
	for _, s := range t.samples {
		for len(ignored) > 0 && ignored[0].to <= s.due {
			ignored = ignored[1:]
		}
		if len(ignored) == 0 || s.due < ignored[0].from {
			kept = append(kept, s.latency)
		}
	}
	return kept
}
