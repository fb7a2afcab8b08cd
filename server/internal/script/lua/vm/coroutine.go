package vm

import (
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/code"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
)

// Status is what a thread is doing.
type Status uint8

// The states of a thread.
const (
	Running Status = iota
	Suspended
	Normal // it has resumed another
	Dead
)

func (s Status) String() string { return [...]string{"running", "suspended", "normal", "dead"}[s] }

// yielding is what a Func returns, in place of a count, to suspend its thread.
const yielding = -1

// NewCoroutine makes a coroutine that will call body.
func (m *Machine) NewCoroutine(body Value) Value {
	t := m.newThread()
	t.Push(body)
	t.status, t.self = Suspended, (&value.Coroutine{Thread: t}).Value()
	return t.self
}

// ThreadOf is a coroutine's thread, or nil for another kind of value.
func ThreadOf(v Value) *Thread {
	if co := v.Coroutine(); co != nil {
		return co.Thread.(*Thread)
	}
	return nil
}

// Status is what the thread is doing.
func (t *Thread) Status() Status { return t.status }

// Self is the thread as a coroutine, or nil for the main one.
func (t *Thread) Self() Value { return t.self }

// Resume moves the last count values to a coroutine, and runs it. It pushes what that yields or returns, unless it fails.
func (t *Thread) Resume(co *Thread, count int) (raised Value, ok bool) {
	if co.status != Suspended {
		return t.String("cannot resume " + co.status.String() + " coroutine"), false
	}
	if t.goDepth >= maxGoDepth {
		return t.String("C stack overflow"), false
	}
	t.Descend(2 * t.goDepth)
	t.moveTo(co, count)
	t.status, co.status, t.running = Normal, Running, co
	t.goDepth++
	raised, ok = t.try(func() {
		if len(co.frames) == 0 {
			co.enter(0, code.Open)
		} else {
			co.leave(co.top-count, count) // the call of yield
		}
		co.execute(0)
	})
	t.goDepth--
	t.status, t.running = Running, t
	if co.status == Suspended {
		co.moveTo(t, co.top-int(co.frames[len(co.frames)-1].base))
		return value.Nil, true
	}
	if ok {
		co.moveTo(t, co.top)
	}
	*co = Thread{Machine: co.Machine, status: Dead, self: co.self}
	return raised, ok
}

func (t *Thread) moveTo(other *Thread, count int) {
	for _, v := range t.stack[t.top-count : t.top] {
		other.Push(v)
	}
	t.top -= count
}

// Yield, returned from a Func, hands its arguments to the resumer. The next resume supplies the function's results.
func (c Call) Yield() int {
	if c.nested > 0 {
		c.fail("attempt to yield across metamethod/C-call boundary")
	}
	c.status = Suspended
	return yielding
}
