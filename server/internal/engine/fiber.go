package engine

import (
	"iter"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// fiber is a coroutine for commands that may yield. It can be resumed by any loop.
type fiber struct {
	runner  exec.Runner
	txn     *txn // nil when idle, and in a stretch until an op yields
	stretch stretch
	resume  func() (struct{}, bool)
	stop    func()
}

func newFiber() *fiber {
	f := new(fiber)
	f.resume, f.stop = iter.Pull(func(yield func(struct{}) bool) {
		f.runner.SetYield(yield)
		for more := true; more; more = yield(struct{}{}) {
			if f.txn != nil {
				f.txn.execute(&f.runner)
			} else {
				f.runStretch()
			}
			f.txn = nil
		}
	})
	return f
}

func (x *executor) takeFiber() *fiber {
	f := pop(&x.spareFibers)
	if f == nil {
		f = newFiber()
	}
	f.runner.SetSettings(x.loop.runner.Settings())
	f.runner.Bind(&x.loop.thread)
	return f
}

func (x *executor) recycleFiber(f *fiber) {
	if len(x.spareFibers) < spareBatches {
		x.spareFibers = append(x.spareFibers, f)
	} else {
		f.stop()
	}
}

func (x *executor) resumeOnFiber(t *txn) (finished bool) {
	if t.fiber == nil {
		t.fiber = x.takeFiber()
		t.fiber.txn = t
	}
	f := t.fiber
	f.runner.Bind(&x.loop.thread)
	f.resume()
	if f.txn != nil {
		return false
	}
	t.fiber = nil
	x.recycleFiber(f)
	return true
}
