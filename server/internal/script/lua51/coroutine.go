package lua51

import (
	"iter"

	lua "github.com/yuin/gopher-lua"
)

const coroutineFrames = 200

// coroutine runs on a Go coroutine, since gopher-lua's own would escape the watch.
type coroutine struct {
	resume  func() (struct{}, bool)
	stop    func()
	yield   func(struct{}) bool
	active  bool
	failure *Failure
}

func coroutineLibrary() map[string]Func {
	return map[string]Func{
		"create": func(c Call) int { return c.Return(c.newCoroutine()) },
		"resume": resumeCoroutine, "yield": yieldCoroutine, "wrap": wrapCoroutine, "status": coroutineStatus,
		"running": func(c Call) int {
			if c.VM.coroutines[c.LState] == nil {
				return c.Return(lua.LNil)
			}
			return c.Return(c.LState)
		},
	}
}

func (c Call) newCoroutine() *lua.LState {
	body, ok := c.Get(1).(*lua.LFunction)
	if !ok || body.IsG {
		c.BadArgument(1, "Lua function expected")
	}
	vm, co := c.VM, &coroutine{}
	vm.Reserve(32 << 10)
	thread := vm.newThread(coroutineFrames)
	thread.Push(vm.trampoline)
	thread.Push(body)
	co.resume, co.stop = iter.Pull(func(yield func(struct{}) bool) {
		co.yield = yield
		co.failure = vm.protect(thread)
	})
	vm.coroutines[thread] = co
	return thread
}

func (c Call) thread() *lua.LState {
	thread, ok := c.Get(1).(*lua.LState)
	if !ok {
		c.BadArgument(1, "coroutine expected")
	}
	return thread
}

// resume passes the top count values to a coroutine, and leaves only what it yields or returns, unless it fails.
func (c Call) resume(thread *lua.LState, count int) (raised lua.LValue) {
	vm, co := c.VM, c.VM.coroutines[thread]
	switch {
	case co == nil:
		return lua.LString("cannot resume dead coroutine")
	case co.active:
		return lua.LString("cannot resume " + c.status(thread) + " coroutine")
	case vm.resumed >= maxProtectedRuns:
		return lua.LString("C stack overflow")
	}
	c.XMoveTo(thread, count)
	c.SetTop(0)
	co.active, vm.running = true, thread
	vm.resumed++
	_, alive := co.resume()
	vm.resumed--
	co.active, vm.running = false, c.LState
	if !alive {
		delete(vm.coroutines, thread)
	}
	if vm.aborted {
		c.Raise(vm.failure.Value)
	}
	if co.failure != nil {
		return co.failure.Value
	}
	thread.XMoveTo(c.LState, thread.GetTop())
	return nil
}

func resumeCoroutine(c Call) int {
	if raised := c.resume(c.thread(), c.GetTop()-1); raised != nil {
		return c.Return(lua.LFalse, raised)
	}
	c.Insert(lua.LTrue, 1)
	return c.GetTop()
}

func wrapCoroutine(c Call) int {
	thread := c.newCoroutine()
	return c.Return(NewFunction(func(c Call) int {
		raised := c.resume(thread, c.GetTop())
		if message, ok := raised.(lua.LString); ok {
			return c.Errorf("%s", string(message))
		} else if raised != nil {
			return c.Raise(raised)
		}
		return c.GetTop()
	}))
}

// yieldCoroutine leaves its arguments for resume to take, and returns those that the next resume brings.
func yieldCoroutine(c Call) int {
	co := c.VM.coroutines[c.LState]
	if co == nil {
		return c.Raise(lua.LString("attempt to yield across metamethod/C-call boundary"))
	}
	if !co.yield(struct{}{}) {
		return c.Raise(lua.LString("the script has ended"))
	}
	return c.GetTop()
}

func coroutineStatus(c Call) int { return c.ReturnString(c.status(c.thread())) }

func (c Call) status(thread *lua.LState) string {
	switch co := c.VM.coroutines[thread]; {
	case co == nil:
		return "dead"
	case thread == c.LState:
		return "running"
	case co.active:
		return "normal"
	}
	return "suspended"
}

func (vm *VM) closeCoroutines() {
	for thread, co := range vm.coroutines {
		delete(vm.coroutines, thread)
		co.stop()
	}
}
