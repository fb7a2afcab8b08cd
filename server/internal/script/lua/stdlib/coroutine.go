package stdlib

import (
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

func coroutineLibrary() map[string]vm.Func {
	return map[string]vm.Func{
		"resume": resume, "yield": vm.Call.Yield,
		"create":  func(c vm.Call) int { return c.Return(newCoroutine(c)) },
		"wrap":    func(c vm.Call) int { return c.Return(c.Native(resumeWrapped, newCoroutine(c))) },
		"status":  func(c vm.Call) int { return c.ReturnString(thread(c).Status().String()) },
		"running": func(c vm.Call) int { return c.Return(c.Self()) },
	}
}

func newCoroutine(c vm.Call) vm.Value {
	if !isLua(c.Get(1)) {
		c.BadArgument(1, "Lua function expected")
	}
	return c.NewCoroutine(c.Get(1))
}

func isLua(v vm.Value) bool {
	if v.Function() == nil {
		return false
	}
	_, isGo := v.Function().Body.(vm.Func)
	return !isGo
}

func thread(c vm.Call) *vm.Thread {
	t := vm.ThreadOf(c.Get(1))
	if t == nil {
		c.BadArgument(1, "coroutine expected")
	}
	return t
}

func resume(c vm.Call) int {
	if raised, ok := c.Resume(thread(c), c.Top()-1); !ok {
		return c.ReturnAll(value.Bool(false), raised)
	}
	c.Arguments()[0] = value.Bool(true)
	return c.Top()
}

func resumeWrapped(c vm.Call) int {
	raised, ok := c.Resume(vm.ThreadOf(c.Captured()[0]), c.Top())
	if ok {
		return c.Top()
	}
	if message, ok := raised.ToText(); ok {
		return c.RaiseAt(1, message)
	}
	return c.Raise(raised)
}
