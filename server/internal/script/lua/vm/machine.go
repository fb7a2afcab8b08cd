// Package vm runs compiled Lua 5.1. It knows nothing of Redis, and has no library of its own: code can reach only what
// the owner of a machine puts in its globals. Time and memory come from a value.Host.
//
// Lua functions call each other without deepening the Go stack. A Lua error is a Go panic, and leaves the frames as they
// were until Protect catches it. A coroutine is a second Lua stack, not a goroutine: Lua 5.1 cannot yield through Go code,
// so to yield is to return from the interpreter.
package vm

import (
	"fmt"
	"runtime/debug"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
)

// Value is value.Value.
type Value = value.Value

// The depths of Lua calls on one thread, and of calls from Go back into Lua.
const (
	maxFrames  = 20_000
	maxGoDepth = 200
)

// Machine is a set of globals and the threads that run in them. It belongs to one goroutine at a time.
type Machine struct {
	value.Heap
	Globals    *value.Table
	StringMeta *value.Table
	// Next and NextItem are the iterators of pairs and ipairs, whose work a loop does itself.
	Next, NextItem Value

	// Kept is what the owner keeps from run to run, for a census to count. KeptBytes is the most that it may be.
	Kept      Value
	KeptBytes int

	describe func(Value) string
	main     *Thread
	running  *Thread
	goDepth  int
	deepest  int  // see Descend
	raising  bool // the panic under way is a Lua error,
	raised   Value
	buffers  []*Buffer
	numbers  []byte // for concat
}

// setup is the host while the owner fills in the globals.
type setup struct{}

func (setup) Pause() string { return "" }

func (setup) Allow(d value.Demand) (int64, string) { return d.Most, "" }

// New returns a machine with no globals. describe puts an uncaught error into words that outlive the run.
func New(describe func(raised Value) string) *Machine {
	m := &Machine{describe: describe}
	m.Roots = m
	m.Begin(setup{}, 0)
	m.Globals = m.NewTable(0, 0)
	m.Globals.ReadOnly = true
	m.main = m.newThread()
	m.running = m.main
	return m
}

// Count makes the machine the root of a census.
func (m *Machine) Count(c *value.Census) {
	c.Visit(m.Globals.Value(), m.Kept, m.raised)
	c.Add(m.deepest * levelBytes)
	m.main.Count(c) // any other thread that runs is on the stack of the one that resumed it
}

// levelBytes is about the Go stack that one level of a library function's recursion takes, since stacks grow by doubling.
const levelBytes = 768

// Descend charges for the Go stack of a function that has recursed so deep.
func (m *Machine) Descend(depth int) {
	if depth > m.deepest+32 {
		m.Charge((depth - m.deepest) * levelBytes)
		m.deepest = depth
	}
}

// SetGlobal adds a global, or changes one.
func (m *Machine) SetGlobal(name string, v Value) { m.Globals.Set(&m.Heap, value.Constant(name), v) }

// Library makes a read-only table of functions and other fields.
func (m *Machine) Library(functions map[string]Func, fields map[string]Value) *value.Table {
	table := m.NewTable(0, 2*(len(functions)+len(fields))) // so that few names collide
	for name, fn := range functions {
		table.Set(&m.Heap, value.Constant(name), m.Native(fn))
	}
	for name, v := range fields {
		table.Set(&m.Heap, value.Constant(name), v)
	}
	table.ReadOnly = true
	return table
}

// Native makes a Lua function of Go code, which finds what it has captured with Call.Captured.
func (m *Machine) Native(fn Func, captured ...Value) Value {
	f := m.NewFunction(fn, len(captured))
	copy(f.Captured, captured)
	return f.Value()
}

// Failure is why a run ended early.
type Failure struct {
	// Text is the script's error, or that with which the host or a limit ended the run.
	Text string
	// Panic is set instead, with a Go stack, when the cause was a bug rather than the script.
	Panic string
	Where string // "name:line" of the innermost Lua function, if there was one
}

// Run calls entry, which goes on to call Lua.
func (m *Machine) Run(host value.Host, entry Func) (failure *Failure) {
	m.Begin(host, m.KeptBytes)
	finished := false
	defer func() {
		if !finished {
			failure = m.failure(recover())
		}
		m.main.reset()
		m.running, m.goDepth, m.deepest, m.raising, m.raised = m.main, 0, 0, false, value.Nil
		m.End()
	}()
	entry(Call{m.main, 0})
	finished = true
	return nil
}

func (m *Machine) failure(cause any) *Failure {
	failure := new(Failure)
	for level := 0; level < 4 && failure.Where == ""; level++ {
		failure.Where = m.running.position(level)
	}
	if abort, ok := cause.(value.Abort); ok {
		failure.Text = string(abort)
	} else if m.raising {
		failure.Text = m.describe(m.raised)
	} else {
		failure.Panic = fmt.Sprintf("%v\n%s", cause, debug.Stack())
	}
	return failure
}
