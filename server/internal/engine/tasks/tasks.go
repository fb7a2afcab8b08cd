// Package tasks gives the work of a service a place among the commands. Its ways differ in what they wait for, and in
// what waits for them:
//
//	           waits for earlier transactions   later commands wait
//	Barrier    all                              until those and it have run
//	TryBarrier the short ones, or gives up      briefly
//	Interpose  only those that claim all keys   briefly
//	Drain      all                              no
//
// All of them block, so they are for goroutines of their own, never for a handler or a hook. The package touches the
// shards only through the tasks that it submits.
package tasks

import (
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// A Scheduler runs tasks on an engine. It is safe for concurrent use.
type Scheduler struct {
	// Suspended counts the transactions that have yielded and not ended, such as long scripts. The loops keep it.
	Suspended atomic.Int32

	core   *exec.Core
	submit func(loop int, t *exec.Task) error
}

// New returns a scheduler. submit sequences a task after everything that a loop has admitted, and waits for it.
func New(core *exec.Core, submit func(loop int, t *exec.Task) error) *Scheduler {
	return &Scheduler{core: core, submit: submit}
}

// Barrier runs fn on all shards at one point in the sequence, after every command admitted
// before the call, and waits for it. fn may touch any key.
func (s *Scheduler) Barrier(fn func(*exec.Call)) error { return s.onAllShards(exec.OpExclusive, 0, fn) }

// TryBarrier is a Barrier that gives up rather than make later commands wait for a suspended transaction. fn must change no key.
func (s *Scheduler) TryBarrier(fn func(*exec.Call)) (ran bool, err error) {
	err = s.onAllShards(0, exec.Interposes|exec.Yields, func(c *exec.Call) {
		for own := int32(0); s.othersHoldIntents(); own = 1 { // once it has yielded, it is suspended itself
			if s.Suspended.Load() > own {
				return
			}
			c.Yield()
		}
		fn(c)
		ran = true
	})
	return err == nil && ran, err
}

func (s *Scheduler) othersHoldIntents() bool {
	for index := range s.core.Threads {
		if s.core.Shard(index).Locks.HasKeyHolders() {
			return true
		}
	}
	return false
}

// Interpose runs fn on all shards before any later command, and waits for it. Earlier
// transactions that named their keys may be half done, so fn must leave those keys alone.
func (s *Scheduler) Interpose(fn func(*exec.Call)) error {
	return s.onAllShards(0, exec.Interposes, fn)
}

// InterposeSnapshot is Interpose for a task that takes a view of keys which no transaction has named. From then on
// the earlier ones evict no key, since the view would have it while the journal put its removal before the view.
func (s *Scheduler) InterposeSnapshot(fn func(*exec.Call)) error {
	return s.Interpose(func(c *exec.Call) {
		for index := range s.core.Threads {
			s.core.Shard(index).Overtakers.AddAll(c.Order())
		}
		fn(c)
	})
}

// Drain runs fn once every command admitted before the call has ended, and waits
// for it. Later commands may have run or be half done, so fn must touch no key.
func (s *Scheduler) Drain(fn func(*exec.Call)) error { return s.onAllShards(0, exec.Trails, fn) }

func (s *Scheduler) onAllShards(op exec.OpFlags, flags exec.Flags, fn func(*exec.Call)) error {
	for index := 1; index < s.core.Threads; index++ { // so that each loop has sequenced what it has admitted
		if err := s.BesideShard(index, func(*exec.Call) {}); err != nil {
			return err
		}
	}
	t := s.core.NewTask(1<<s.core.Threads-1, exec.OpWhole|op, fn)
	t.Op.Command.Flags = flags
	return s.submit(0, t)
}

// OnShard runs fn with one shard to itself, and waits for it. fn may touch any key of that shard.
func (s *Scheduler) OnShard(index int, fn func(*exec.Call)) error {
	return s.submit(index, s.core.NewTask(1<<index, exec.OpWhole|exec.OpExclusive, fn))
}

// BesideShard is OnShard for work that changes no key, such as a snapshot step. It waits for no intent on a key.
func (s *Scheduler) BesideShard(index int, fn func(*exec.Call)) error {
	return s.submit(index, s.core.NewTask(1<<index, 0, fn))
}

// Ping returns once every loop has run a task, which a loop that is stuck never does.
func (s *Scheduler) Ping() {
	for index := range s.core.Threads {
		if s.BesideShard(index, func(*exec.Call) {}) != nil {
			return
		}
	}
}
