package engine

import (
	"sync/atomic"
)

// task is a command that no client sent. Each has a batch of its own.
type task struct {
	op           op
	command      Command
	afterJournal []func(db int)
	done         func() // called by the loop that sequenced it
}

func (e *Engine) newTask(shards uint64, flags opFlags, run func(*Call)) *task {
	t := new(task)
	t.command = Command{Name: "(task)", id: -1, Run: func(c *Call) {
		c.task = t
		run(c)
		c.task = nil
	}}
	t.op = op{command: &t.command, session: e.system, shards: shards, flags: flags}
	return t
}

// schedule sequences a task after everything that this loop has admitted.
func (l *loop) schedule(t *task) { l.tasks = append(l.tasks, t) }

func (l *loop) sealTasks() {
	for i, t := range l.tasks {
		b := l.newBatch()
		b.task, b.ops = t, append(b.ops, t.op)
		b.add(&b.ops[0])
		l.sealed, l.tasks[i] = append(l.sealed, b), nil
	}
	l.tasks = l.tasks[:0]
}

// await runs a task through a loop and waits for it.
func (e *Engine) await(l *loop, t *task) error {
	done := make(chan struct{})
	t.done = func() { close(done) }
	l.do(func() { l.schedule(t) })
	select {
	case <-done:
		return nil
	case <-e.stopped:
		return ErrClosed
	}
}

// Barrier runs fn on all shards at one point in the sequence, after every command admitted
// before the call, and waits for it. fn may touch any key. Like all the calls that wait
// for a task, it is for goroutines of their own, never for a handler or a hook.
func (e *Engine) Barrier(fn func(*Call)) error {
	if err := e.drainLoops(); err != nil {
		return err
	}
	return e.await(e.loops[0], e.newTask(e.allShards, opWhole|opExclusive, fn))
}

// drainLoops waits until every loop has sequenced what it has admitted.
func (e *Engine) drainLoops() error {
	for _, l := range e.loops[1:] {
		if err := e.await(l, e.newTask(l.bit, 0, func(*Call) {})); err != nil {
			return err
		}
	}
	return nil
}

// OnShard runs fn with one shard to itself, and waits for it. fn may touch any key of that shard.
func (e *Engine) OnShard(index int, fn func(*Call)) error {
	return e.await(e.loops[index], e.newTask(1<<index, opWhole|opExclusive, fn))
}

// BesideShard is OnShard for work that changes no key, such as a snapshot step. It waits for no intent on a key.
func (e *Engine) BesideShard(index int, fn func(*Call)) error {
	return e.await(e.loops[index], e.newTask(1<<index, 0, fn))
}

// tidy schedules a slice of the shard's background work, and more for as long as that is pressing.
func (l *loop) tidy() {
	if l.tidying {
		return
	}
	if l.tidyTask == nil {
		var more atomic.Bool
		l.tidyTask = l.engine.newTask(l.bit, 0, func(c *Call) {
			s := c.enter(l.index)
			more.Store(s.Tidy(c.mayRemove(s)))
		})
		l.tidyTask.done = func() {
			if l.tidying = false; more.Load() {
				l.tidy()
			}
		}
	}
	l.tidying = true
	l.schedule(l.tidyTask)
}
