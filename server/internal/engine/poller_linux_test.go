package engine

import (
	"testing"
	"time"
)

func newEpoll(t *testing.T) *epoll {
	p, err := newPoller(false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.close)
	return p.(*epoll)
}

func TestABusyLoopWaitsWithoutAllocating(t *testing.T) {
	p := newEpoll(t)
	if allocations := testing.AllocsPerRun(100, func() { p.quiet = false; p.wait(time.Millisecond) }); allocations > 0 {
		t.Errorf("%v allocations a wait", allocations)
	}
}

func TestAParkedLoopEndsAtAnEventOrItsDeadline(t *testing.T) {
	p := newEpoll(t)
	if p.gate == nil {
		t.Fatal("no gate")
	}
	for _, delay := range []time.Duration{0, 5 * time.Millisecond, 0, 5 * time.Millisecond} {
		if count, parked := p.park(time.Now().Add(time.Millisecond)); count != 0 || !parked {
			t.Fatalf("with no event: %d events, parked %v", count, parked)
		}
		time.AfterFunc(delay, p.wake)
		if count, parked := p.park(time.Now().Add(time.Minute)); count != 1 || !parked {
			t.Fatalf("woken after %v: %d events, parked %v", delay, count, parked)
		}
	}
}
