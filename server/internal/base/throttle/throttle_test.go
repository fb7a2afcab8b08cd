package throttle

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

const limit = 1 << 20

// scenario runs in virtual time, with a function that checks whether writes are held.
func scenario(t *testing.T, steps func(throttle *Throttle, expectHeld func(bool, string))) {
	synctest.Test(t, func(t *testing.T) {
		var holds atomic.Int32
		throttle := New(func() func() {
			holds.Add(1)
			return func() { holds.Add(-1) }
		})
		steps(throttle, func(want bool, when string) {
			t.Helper()
			if got := holds.Load(); got > 1 || (got == 1) != want {
				t.Errorf("%s: %d holds", when, got)
			}
		})
	})
}

func TestHoldsUntilEveryBufferHasDrained(t *testing.T) {
	scenario(t, func(throttle *Throttle, expectHeld func(bool, string)) {
		a, b := throttle.Gauge(limit, time.Second), throttle.Gauge(limit, time.Second)
		a.Add(limit / 2)
		expectHeld(false, "half full")
		a.Add(1)
		b.Add(limit)
		expectHeld(true, "over half full")
		a.Remove(limit / 4)
		expectHeld(true, "one drained")
		b.Close()
		expectHeld(false, "the other closed")
		b.Add(limit)
		expectHeld(false, "added to after closing")
	})
}

func TestHoldsComeInSlices(t *testing.T) {
	scenario(t, func(throttle *Throttle, expectHeld func(bool, string)) {
		g := throttle.Gauge(limit, time.Second)
		g.Add(limit * 3 / 4)
		start := time.Now()
		throttle.Wait()
		if time.Since(start) != slice {
			t.Errorf("held for %v", time.Since(start))
		}
		g.Add(admitted - 1)
		expectHeld(false, "between slices")
		g.Add(1)
		expectHeld(true, "after the admitted bytes")
	})
}

func TestStoppedConsumerRunsToTheLimit(t *testing.T) {
	scenario(t, func(throttle *Throttle, expectHeld func(bool, string)) {
		g := throttle.Gauge(limit, time.Second)
		g.Add(1024)
		time.Sleep(2 * time.Second)
		added := 1024
		for ; g.Add(1024); added += 1024 {
			expectHeld(false, "with the consumer stopped")
		}
		if added != limit+1024 {
			t.Errorf("gave up after %d bytes", added)
		}
	})
}

func TestOneHugeValueFits(t *testing.T) {
	scenario(t, func(throttle *Throttle, _ func(bool, string)) {
		g := throttle.Gauge(limit, time.Second)
		if !g.Add(10*limit) || !g.Add(100) || g.Add(10*limit) {
			t.Error("one huge value must fit, and two must not")
		}
	})
}
