package engine

import (
	"iter"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// fiber is a coroutine for commands that may yield. It can be resumed by any loop.
type fiber struct {
	runner exec.Runner
	txn    *txn // nil when idle
	resume func() (struct{}, bool)
	stop   func()
}

func newFiber() *fiber {
	f := new(fiber)
	f.resume, f.stop = iter.Pull(func(yield func(struct{}) bool) {
		f.runner.SetYield(yield)
		for more := true; more; more = yield(struct{}{}) {
			f.txn.execute(&f.runner)
			f.txn = nil
		}
	})
	return f
}

func (l *loop) resumeOnFiber(t *txn) (finished bool) {
	if t.fiber == nil {
		t.fiber = pop(&l.spareFibers)
		if t.fiber == nil {
			t.fiber = newFiber()
		}
		t.fiber.txn = t
		t.fiber.runner.SetSettings(l.runner.Settings())
	}
	f := t.fiber
	f.runner.Bind(&l.thread)
	f.resume()
	if f.txn != nil {
		return false
	}
	t.fiber = nil
	if len(l.spareFibers) < spareBatches {
		l.spareFibers = append(l.spareFibers, f)
	} else {
		f.stop()
	}
	return true
}
