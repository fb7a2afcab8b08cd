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

func (x *executor) resumeOnFiber(t *txn) (finished bool) {
	if t.fiber == nil {
		t.fiber = pop(&x.spareFibers)
		if t.fiber == nil {
			t.fiber = newFiber()
		}
		t.fiber.txn = t
		t.fiber.runner.SetSettings(x.loop.runner.Settings())
	}
	f := t.fiber
	f.runner.Bind(&x.loop.thread)
	f.resume()
	if f.txn != nil {
		return false
	}
	t.fiber = nil
	if len(x.spareFibers) < spareBatches {
		x.spareFibers = append(x.spareFibers, f)
	} else {
		f.stop()
	}
	return true
}
