package vm

import (
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/code"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
)

const (
	frameBytes  = 48
	threadBytes = 128
	// A thread keeps a stack up to this size between runs.
	keptSlots, keptFrames = 1024, 128
	// spareSlots are made ready beyond those asked for.
	spareSlots = 16
)

// Thread is a stack of calls: the script's own, or a coroutine's.
type Thread struct {
	*Machine
	// stack has code.Registers slots beyond ready, so that the registers of any frame are an array that needs no bounds check.
	stack []Value
	ready int // the slots from here on are nil, and may not be used before grow
	// top ends the values of Go code, and a list of values whose length is open. Other Lua code does not keep it.
	top    int
	frames []frame
	nested int // the calls from Go back into Lua, across which it cannot yield
	status Status
	self   Value // nil on the main thread
}

// frame is one running function.
type frame struct {
	function *value.Function
	code     *code.Function // nil for Go
	pc       int32          // of the next instruction
	slot     int32          // where the function is on the stack, and its results will be
	base     int32          // the first register or argument; any extra arguments end here
	want     int32          // how many results, or code.Open
	extra    int32          // how many extra arguments
	replaced int32          // how many functions this one replaced by tail calls
}

func (m *Machine) newThread() *Thread {
	m.Charge(threadBytes + (code.Registers+spareSlots)*value.ValueBytes)
	return &Thread{Machine: m, stack: make([]Value, code.Registers+spareSlots)}
}

func (t *Thread) reset() {
	clear(t.stack[:t.ready])
	if len(t.stack) > keptSlots {
		t.stack = make([]Value, code.Registers+spareSlots)
	}
	clear(t.frames[:min(cap(t.frames), t.ready)]) // each took a slot at least
	if cap(t.frames) > keptFrames {
		t.frames = nil
	}
	t.ready, t.top, t.frames, t.nested, t.status = 0, 0, t.frames[:0], 0, Running
}

// Count makes a thread a value.Holder. It clears what finished calls have left, which would stay alive uncounted.
func (t *Thread) Count(c *value.Census) {
	end := t.inUse()
	c.Add(threadBytes + len(t.stack)*value.ValueBytes + cap(t.frames)*frameBytes)
	c.Visit(t.stack[:end]...)
	clear(t.stack[end:max(end, t.ready)])
	clear(t.frames[len(t.frames):cap(t.frames)])
}

// inUse is the end of the slots that hold anything needed.
func (t *Thread) inUse() int {
	if n := len(t.frames); n > 0 && t.frames[n-1].code != nil {
		return max(t.top, t.frames[n-1].end())
	}
	return t.top
}

func (f *frame) end() int { return int(f.base) + f.code.Size }

// grow makes the slots below end ready. The stack may move.
func (t *Thread) grow(end int) {
	end += spareSlots
	if end+code.Registers > len(t.stack) {
		size := end + end/2 + code.Registers
		t.Charge(size * value.ValueBytes)
		t.stack = append(make([]Value, 0, size), t.stack[:t.ready]...)[:size]
	}
	t.ready = end
}

// Push puts a value on the stack, where it also counts as reachable.
func (t *Thread) Push(v Value) {
	if t.top >= t.ready {
		t.grow(t.top + 1)
	}
	t.stack[t.top] = v
	t.top++
}

// Pop takes the last value off the stack.
func (t *Thread) Pop() Value {
	t.top--
	return t.stack[t.top]
}

func (t *Thread) growFrames() {
	if len(t.frames) >= maxFrames {
		t.fail("stack overflow")
	}
	size := min(max(4, 2*len(t.frames)), maxFrames)
	t.Charge(size * frameBytes)
	t.frames = append(make([]frame, 0, size), t.frames...)
}

// enter starts a call of the value at slot, whose arguments end at top. A Go function runs at once, and its results
// then end at top, unless it has yielded. A Lua function gets a frame, which is left for execute.
func (t *Thread) enter(slot, want int) (isLua bool) {
	function := t.stack[slot].Function()
	if function == nil {
		function = t.callable(slot)
	}
	t.Spend(1)
	depth := len(t.frames)
	if depth == cap(t.frames) {
		t.growFrames()
	}
	body, isLua := function.Body.(*code.Function)
	base, extra := slot+1, 0
	if isLua && (t.top-base != body.Params || base+body.Size > t.ready) {
		base, extra = t.arrange(body, slot)
	}
	t.frames = t.frames[:depth+1]
	f := &t.frames[depth]
	f.function, f.code, f.pc, f.slot, f.base, f.want, f.extra, f.replaced = function, body, 0, int32(slot), int32(base), int32(want), int32(extra), 0
	if isLua {
		return true
	}
	switch results := function.Body.(Func)(Call{t, slot + 1}); {
	case results == 1 && want == 1:
		t.stack[slot], t.top, t.frames = t.stack[t.top-1], slot+1, t.frames[:depth]
	case results != yielding:
		t.leave(t.top-results, results)
	}
	return false
}

// callable puts the __call metamethod of the value at slot before it.
func (t *Thread) callable(slot int) *value.Function {
	function := t.metamethod(t.stack[slot], onCall).Function()
	if function == nil {
		t.wrongType(t.stack[slot], slot, "call")
	}
	t.Push(value.Nil)
	copy(t.stack[slot+1:t.top], t.stack[slot:])
	t.stack[slot] = function.Value()
	return function
}

// arrange makes a function's registers ready, with its parameters in the first.
func (t *Thread) arrange(body *code.Function, slot int) (base, extra int) {
	base, given := slot+1, t.top-slot-1
	if body.Vararg && given > body.Params {
		base, extra = t.top, given-body.Params
	}
	if base+body.Size > t.ready {
		t.grow(base + body.Size)
	}
	if extra > 0 {
		copy(t.stack[base:base+body.Params], t.stack[slot+1:])
	}
	for ; given < body.Params; given++ {
		t.stack[base+given] = value.Nil
	}
	return base, extra
}

// leave ends the innermost call with count results from first on.
func (t *Thread) leave(first, count int) {
	f := &t.frames[len(t.frames)-1]
	t.frames = t.frames[:len(t.frames)-1]
	slot, want := int(f.slot), int(f.want)
	if want == code.Open {
		want = count
	}
	for i, stack := 0, t.stack; i < want; i++ {
		if i < count {
			stack[slot+i] = stack[first+i]
		} else {
			stack[slot+i] = value.Nil
		}
	}
	t.top = slot + want
}

// tailCall is enter that lets a Lua function take the place of the innermost one.
func (t *Thread) tailCall(slot int) {
	if !t.enter(slot, code.Open) {
		return
	}
	n := len(t.frames)
	old, next := &t.frames[n-2], t.frames[n-1]
	copy(t.stack[old.slot:], t.stack[next.slot:int(next.base)+next.code.Params])
	next.base -= next.slot - old.slot
	next.slot, next.want, next.replaced = old.slot, old.want, min(old.replaced, 1<<30)+1
	*old, t.frames, t.top = next, t.frames[:n-1], int(next.base)
}

// Invoke calls the function that was pushed before so many arguments, and leaves want results in their place. want may
// be code.Open.
func (t *Thread) Invoke(arguments, want int) {
	if t.goDepth >= maxGoDepth {
		t.fail("C stack overflow")
	}
	t.Descend(2 * t.goDepth)
	t.goDepth++
	t.nested++
	if floor := len(t.frames); t.enter(t.top-arguments-1, want) {
		t.execute(floor)
	}
	t.goDepth--
	t.nested--
}

// Apply calls a function and returns its first result.
func (t *Thread) Apply(function Value, arguments ...Value) Value {
	slot := t.inUse()
	t.top = slot
	if slot+len(arguments) >= t.ready {
		t.grow(slot + len(arguments) + 1)
	}
	room := t.stack[slot : slot+len(arguments)+1]
	room[0], t.top = function, slot+len(room)
	for i, argument := range arguments {
		room[i+1] = argument
	}
	t.Invoke(len(arguments), 1)
	return t.Pop()
}

// Compare is Apply for a function that orders two values.
func (c Call) Compare(function, a, b Value) bool {
	if c.top+3 > c.ready {
		c.grow(c.top + 3)
	}
	room := c.stack[c.top:][:3]
	room[0], room[1], room[2] = function, a, b
	c.top += 3
	c.Invoke(2, 1)
	return c.Pop().Truthy()
}

// Protect is Invoke that catches a Lua error, and then leaves no result.
func (t *Thread) Protect(arguments, want int) (raised Value, ok bool) {
	slot, frames, nested := t.top-arguments-1, len(t.frames), t.nested
	raised, ok = t.try(func() { t.Invoke(arguments, want) })
	if !ok {
		t.top, t.frames, t.nested = slot, t.frames[:frames], nested
	}
	return raised, ok
}

// try lets any other panic pass.
func (m *Machine) try(run func()) (raised Value, ok bool) {
	goDepth, held, running := m.goDepth, m.Held, m.running
	defer func() {
		if !ok && m.raising {
			_ = recover()
			raised, m.raised, m.raising = m.raised, value.Nil, false
			m.goDepth, m.Held, m.running = goDepth, held, running
			m.Steps -= 32
		}
	}()
	run()
	return value.Nil, true
}
