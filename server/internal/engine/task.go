package engine

import (
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// task is a command that no client sent. Each has a batch of its own.
type task struct {
	*exec.Task
	done func() // called by the loop that sequenced it
}

// schedule sequences a task after everything that this loop has admitted.
func (l *loop) schedule(t *task) { l.tasks = append(l.tasks, t) }

func (l *loop) sealTasks() {
	for i, t := range l.tasks {
		b := l.newBatch()
		b.task, b.Ops = t, append(b.Ops, op{Op: t.Op})
		b.add(&b.Ops[0])
		l.sealed, l.tasks[i] = append(l.sealed, b), nil
	}
	l.tasks = l.tasks[:0]
}

// await runs a task through a loop and waits for it.
func (e *Engine) await(l *loop, work *exec.Task) error {
	done := make(chan struct{})
	t := &task{Task: work, done: func() { close(done) }}
	l.do(func() { l.schedule(t) })
	select {
	case <-done:
		return nil
	case <-e.stopped:
		return exec.ErrClosed
	}
}

// Barrier runs fn on all shards at one point in the sequence, after every command admitted
// before the call, and waits for it. fn may touch any key. Like all the calls that wait
// for a task, it is for goroutines of their own, never for a handler or a hook.
func (e *Engine) Barrier(fn func(*exec.Call)) error {
	if err := e.drainLoops(); err != nil {
		return err
	}
	return e.await(e.loops[0], e.NewTask(e.allShards, exec.OpWhole|exec.OpExclusive, fn))
}

// drainLoops waits until every loop has sequenced what it has admitted.
func (e *Engine) drainLoops() error {
	for _, l := range e.loops[1:] {
		if err := e.await(l, e.NewTask(l.bit, 0, func(*exec.Call) {})); err != nil {
			return err
		}
	}
	return nil
}

// OnShard runs fn with one shard to itself, and waits for it. fn may touch any key of that shard.
func (e *Engine) OnShard(index int, fn func(*exec.Call)) error {
	return e.await(e.loops[index], e.NewTask(1<<index, exec.OpWhole|exec.OpExclusive, fn))
}

// BesideShard is OnShard for work that changes no key, such as a snapshot step. It waits for no intent on a key.
func (e *Engine) BesideShard(index int, fn func(*exec.Call)) error {
	return e.await(e.loops[index], e.NewTask(1<<index, 0, fn))
}

// Ping returns once every loop has run a task, which a loop that is stuck never does.
func (e *Engine) Ping() {
	for index := range e.loops {
		if e.BesideShard(index, func(*exec.Call) {}) != nil {
			return
		}
	}
}

// tidy schedules a slice of the shard's background work, and more for as long as that is pressing.
func (l *loop) tidy() {
	if l.tidying {
		return
	}
	if l.tidyTask == nil {
		var more atomic.Bool
		l.tidyTask = &task{Task: l.engine.NewTidyTask(l.index, &more)}
		l.tidyTask.done = func() {
			l.tidying = false
			if more.Load() {
				l.tidy()
			}
		}
	}
	l.tidying = true
	l.schedule(l.tidyTask)
}
