package tasks

import (
	"context"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// lullPatience is how long work looks for a lull. It always outwaits the transactions that were there when it began.
const lullPatience = 250 * time.Millisecond

// AwaitLull returns at a lull, which is a moment when no transaction is suspended, or once it has looked for long
// enough. No command waits for it.
func (s *Scheduler) AwaitLull(ctx context.Context) {
	_, _ = s.seekLull(func() (bool, error) { return s.Suspended.Load() == 0, ctx.Err() }) // the caller's next step meets the same error
}

// BarrierInLull is a TryBarrier that is repeated for as long as AwaitLull would look.
func (s *Scheduler) BarrierInLull(fn func(*exec.Call)) (ran bool, err error) {
	return s.seekLull(func() (bool, error) { return s.TryBarrier(fn) })
}

func (s *Scheduler) seekLull(try func() (bool, error)) (found bool, err error) {
	deadline := time.Now().Add(lullPatience)
	for drained := false; ; drained = true {
		found, err = try()
		if found || err != nil || drained && time.Now().After(deadline) {
			return found, err
		}
		if err := s.Drain(func(*exec.Call) {}); err != nil {
			return false, err
		}
	}
}
