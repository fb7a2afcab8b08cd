package exec

import "sync/atomic"

// Task is a command that no client sent.
type Task struct {
	Op Op
	// AfterJournal has what the task gave to Call.AfterJournal.
	AfterJournal []func(db int)
	command      Command
}

// NewTask returns a task that runs fn on a set of shards.
func (e *Core) NewTask(shards uint64, flags OpFlags, fn func(*Call)) *Task {
	t := new(Task)
	t.command = Command{Name: "(task)", id: -1, Run: func(c *Call) {
		c.task = t
		fn(c)
		c.task = nil
	}}
	t.Op = Op{Command: &t.command, Session: e.system, Shards: shards, Flags: flags}
	return t
}

// NewTidyTask returns a task that does a slice of a shard's background work, and says whether more is pressing.
func (e *Core) NewTidyTask(index int, more *atomic.Bool) *Task {
	return e.NewTask(1<<index, 0, func(c *Call) {
		s := c.enter(index)
		more.Store(s.Tidy(c.mayRemove(s)))
	})
}
