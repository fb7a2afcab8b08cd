package engine

import "github.com/dragonflycache/dragonflycache/server/internal/engine/fiber"

// runOnFiber starts or resumes a transaction that may yield. If it starts one that does, it never returns: see takeOver.
func (x *executor) runOnFiber(t *txn) (finished bool) {
	if t.fiber != nil {
		finished = x.fibers.Resume(t.fiber)
		if finished {
			x.engine.Suspended.Add(-1)
		}
		return finished
	}
	f := x.fibers.Take(x.loop.runner.Settings())
	x.started = t
	t.execute(&f.Runner)
	f.End()
	return true
}

// suspend keeps a transaction that has yielded for a later turn.
func (x *executor) suspend(t *txn) {
	if t.fiber.Parked() {
		x.parked = append(x.parked, t)
	} else {
		x.suspended = append(x.suspended, t)
	}
}

// takeOver is the loop, on a new goroutine, from the point where a command has first yielded. It does what was left of
// each function that led there, innermost first, so whatever those do after running a command belongs here too:
//
//	finishTurn → [serveConns →] advance → consume → runPart → runStretch or runReady
//	finishTurn → runTxns → lend → runReady
//
// Batches and loans that have not been started wait for the next advance or lend.
func (x *executor) takeOver(f *fiber.Fiber) {
	l, t, lending := x.loop, x.started, x.running != nil
	t.fiber = f
	x.engine.Suspended.Add(1)
	switch {
	case x.stretch.batch != nil:
		x.runPart(x.leaveStretch(t))
	case lending:
		x.suspend(t)
		x.finishLoan()
	default:
		x.suspend(t)
		x.runReady(x.bit)
	}
	if l.serving != nil {
		l.finishTurn()
	} else if !lending {
		x.runTxns()
	}
	l.thread.Stats.Flush()
	l.run()
}
