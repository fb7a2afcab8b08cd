package engine

import "iter"

// fiber is a coroutine for commands that may yield. It can be resumed by any loop.
type fiber struct {
	call   Call
	txn    *txn // nil when idle
	resume func() (struct{}, bool)
	stop   func()
}

func newFiber(e *Engine) *fiber {
	f := &fiber{call: Call{Engine: e}}
	f.resume, f.stop = iter.Pull(func(yield func(struct{}) bool) {
		f.call.yield = yield
		for more := true; more; more = yield(struct{}{}) {
			f.call.runTxn(f.txn)
			f.txn = nil
		}
	})
	return f
}

func (l *loop) resumeOnFiber(t *txn) (finished bool) {
	if t.fiber == nil {
		if t.fiber = pop(&l.spareFibers); t.fiber == nil {
			t.fiber = newFiber(l.engine)
		}
		t.fiber.txn = t
		t.fiber.call.Settings = l.call.Settings
	}
	f := t.fiber
	f.call.loop = l
	if f.resume(); f.txn != nil {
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

// Yield lets the loops serve sockets and other keys for a turn, while this command keeps
// its intents. Only a command with the Yields flag may call it, and not while it holds a value.
func (c *Call) Yield() { c.yield(struct{}{}) }
