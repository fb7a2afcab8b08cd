package lua51

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// The depths of Lua calls that a script, and a protected call or coroutine within it, may reach.
const (
	mainFrames       = 10_000
	innerFrames      = 1000
	maxProtectedRuns = 200
	keptThreads      = 4
)

// VM is a set of globals and the threads that run in them. It belongs to one goroutine at a time.
type VM struct {
	// Owner is for the functions that the owner adds.
	Owner any

	globals                        *lua.LTable // what the read-only _G shows
	readOnly                       map[*lua.LTable]*lua.LTable
	root                           *lua.LState // runs nothing, and so has no context that new threads would wrap
	threads                        []*lua.LState
	depth                          int
	running                        *lua.LState
	trampoline                     *lua.LFunction
	onPanic                        func(*lua.LState)
	opaque, stringMeta, globalMeta *lua.LTable

	chunk      *Chunk
	failure    *Failure
	aborted    bool
	watch      watch
	coroutines map[*lua.LState]*coroutine // those that are not dead
	resumed    int
	random     *rand.Rand
	seed       rand.PCG
	seeded     bool
}

// Failure is why a run ended early.
type Failure struct {
	Value lua.LValue // what was raised
	Where string     // "name:line" of the innermost Lua function, if there was one
	// Panic is set, with a Go stack, when the cause was a bug rather than the script.
	Panic string
}

// New returns a VM with the standard library.
func New() *VM {
	vm := &VM{readOnly: map[*lua.LTable]*lua.LTable{}, coroutines: map[*lua.LState]*coroutine{}}
	vm.watch.vm = vm
	vm.root = lua.NewState(lua.Options{SkipOpenLibs: true, CallStackSize: 1, RegistrySize: 128, IncludeGoStackTrace: true})
	vm.root.Options.RegistryMaxSize, vm.root.Options.RegistryGrowStep = 1<<20, 1<<13
	vm.root.G.MainThread = vm.root // or the first thread to run is kept for good, with all that it refers to
	vm.random = rand.New(&vm.seed)
	vm.onPanic = vm.raised
	vm.trampoline = NewFunction(func(c Call) int {
		c.Panic = vm.onPanic // PCall has just set its own, which takes quadratic time over a deep stack
		c.Call(c.GetTop()-1, lua.MultRet)
		return c.GetTop()
	})
	vm.openGlobals()
	return vm
}

func (vm *VM) newThread(frames int) *lua.LState {
	vm.root.Options.CallStackSize = frames
	thread, _ := vm.root.NewThread()
	thread.SetContext(&vm.watch)
	return thread
}

// Load makes a function of a chunk.
func (vm *VM) Load(chunk *Chunk) *lua.LFunction {
	fn := vm.root.NewFunctionFromProto(chunk.proto)
	if !chunk.setsGlobals {
		fn.Env = vm.globals // which saves a step in each lookup
	}
	return fn
}

// Run calls entry, which goes on to call functions of chunk, under the supervisor's eye.
func (vm *VM) Run(chunk *Chunk, entry *lua.LFunction, supervisor Supervisor) *Failure {
	vm.chunk, vm.aborted, vm.seeded = chunk, false, false
	vm.watch.begin(supervisor)
	thread := vm.enter()
	thread.Push(entry)
	failure := vm.protect(thread)
	thread.SetTop(0)
	vm.leave()
	vm.closeCoroutines()
	if failure != nil && failure.Panic != "" {
		vm.threads = nil
	} else if len(vm.threads) > keptThreads {
		clear(vm.threads[keptThreads:])
		vm.threads = vm.threads[:keptThreads]
	}
	if vm.watch.raisedBaseline() {
		// Or the next run could take its limit on top of this one's. Old call frames still refer to closures.
		vm.threads = nil
		runtime.GC()
	}
	return failure
}

// enter returns the thread for one more level of protection, with the trampoline on its stack.
func (vm *VM) enter() *lua.LState {
	if vm.depth == len(vm.threads) {
		frames := innerFrames
		if vm.depth == 0 {
			frames = mainFrames
		}
		vm.threads = append(vm.threads, vm.newThread(frames))
	}
	thread := vm.threads[vm.depth]
	vm.depth++
	thread.Push(vm.trampoline)
	return thread
}

func (vm *VM) leave() { vm.depth-- }

// protect calls what is on the thread's stack, and leaves the results there.
func (vm *VM) protect(thread *lua.LState) *Failure {
	outer := vm.running
	vm.running = thread
	err := thread.PCall(thread.GetTop()-1, lua.MultRet, nil)
	vm.running = outer
	if err == nil {
		return nil
	}
	if raised := err.(*lua.ApiError); raised.Type == lua.ApiErrorPanic { //nolint:errorlint // PCall never wraps it
		vm.aborted = true
		vm.failure = &Failure{Value: raised.Object, Panic: raised.Error()}
	}
	return vm.failure
}

// raised sees every Lua error while the stack that raised it is still there.
func (vm *VM) raised(thread *lua.LState) {
	if !vm.aborted {
		vm.failure = &Failure{Value: reworded(thread.Get(-1))}
		for level := 0; level < 4 && vm.failure.Where == ""; level++ {
			vm.failure.Where, _ = position(thread, level)
		}
	}
	panic(&lua.ApiError{Type: lua.ApiErrorRun, Object: vm.failure.Value, StackTrace: "-"})
}

// reworded gives Lua's words to the errors that gopher-lua raises by itself.
func reworded(raised lua.LValue) lua.LValue {
	text, _ := raised.(lua.LString)
	where, message, _ := strings.Cut(string(text), ": ")
	if types, ok := strings.CutPrefix(message, "attempt to compare "); ok {
		if left, right, _ := strings.Cut(types, " with "); left == right {
			return lua.LString(fmt.Sprintf("%s: attempt to compare two %s values", where, left))
		}
	}
	switch {
	case message == "registry overflow":
		return lua.LString(where + ": stack overflow")
	case message == "attempt to call a non-function object":
		return lua.LString(where + ": attempt to call a table value")
	case strings.HasPrefix(message, "cannot perform ") && strings.Contains(message, " operation between "), message == "__unm undefined":
		return lua.LString(where + ": attempt to perform arithmetic on a table value")
	}
	return raised
}

// position is "name:line" of the function at a level of the stack, or "" if that is not Lua code.
func position(thread *lua.LState, level int) (where string, line int) {
	frame, ok := thread.GetStack(level)
	if !ok {
		return "", 0
	}
	if _, err := thread.GetInfo("Sl", frame, lua.LNil); err != nil || frame.CurrentLine <= 0 {
		return "", 0
	}
	return fmt.Sprintf("%s:%d", frame.Source, frame.CurrentLine), frame.CurrentLine
}

// Set adds a global, or changes one.
func (vm *VM) Set(name string, value lua.LValue) { vm.globals.RawSetString(name, value) }

// Library makes a read-only table of functions and other fields.
func (vm *VM) Library(functions map[string]Func, fields map[string]lua.LValue) *lua.LTable {
	table := NewTable(0, len(functions)+len(fields))
	for name, fn := range functions {
		table.RawSetString(name, NewFunction(fn))
	}
	for name, value := range fields {
		table.RawSetString(name, value)
	}
	return vm.freeze(table)
}

const errReadOnly = "Attempt to modify a readonly table"

// freeze returns an empty table that shows the given one and refuses changes.
func (vm *VM) freeze(contents *lua.LTable) *lua.LTable {
	front, meta := NewTable(0, 0), NewTable(0, 2)
	meta.RawSetString("__index", contents)
	meta.RawSetString("__newindex", NewFunction(func(c Call) int { return c.Errorf(errReadOnly) }))
	front.Metatable, vm.readOnly[front] = meta, contents
	return front
}

// Contents is the table that holds t's fields, for reading.
func (vm *VM) Contents(t *lua.LTable) *lua.LTable {
	if t.Metatable != lua.LNil {
		if contents := vm.readOnly[t]; contents != nil {
			return contents
		}
	}
	return t
}

func (vm *VM) openGlobals() {
	vm.globals = NewTable(0, 48)
	for name, fn := range baseLibrary() {
		vm.Set(name, NewFunction(fn))
	}
	vm.root.Env = vm.freeze(vm.globals)
	vm.globals.Metatable = metatable(map[string]Func{"__index": func(c Call) int {
		name, _ := ToString(c.Get(2))
		return c.Errorf("Script attempted to access nonexistent global variable '%s'", name)
	}})
	vm.Set("_G", vm.root.Env)
	vm.Set("_VERSION", lua.LString("Lua 5.1"))
	vm.Set("table", vm.Library(tableLibrary(), nil))
	vm.Set("math", vm.Library(mathLibrary(), mathConstants()))
	vm.Set("coroutine", vm.Library(coroutineLibrary(), nil))
	vm.Set("os", vm.Library(map[string]Func{"clock": clock}, nil))
	vm.openIterators()
	strs := vm.Library(stringLibrary(), nil)
	vm.Set("string", strs)
	vm.installOperators(strs)
}

func metatable(methods map[string]Func) *lua.LTable {
	table := NewTable(0, len(methods))
	for name, fn := range methods {
		table.RawSetString(name, NewFunction(fn))
	}
	return table
}
