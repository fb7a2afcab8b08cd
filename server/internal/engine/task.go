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
func (e *Engine) await(index int, work *exec.Task) error {
	l, done := e.loops[index], make(chan struct{})
	t := &task{Task: work, done: func() { close(done) }}
	l.do(func() { l.schedule(t) })
	select {
	case <-done:
		return nil
	case <-e.stopped:
		return exec.ErrClosed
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
