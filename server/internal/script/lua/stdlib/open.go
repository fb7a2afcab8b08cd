// Package stdlib is the part of Lua 5.1's standard library that Redis offers. Nothing in it reaches a file, the network
// or compiled code from outside, and every table that it adds is read-only.
package stdlib

import (
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

// Open adds the library to a machine. reset undoes what a run has changed in it.
func Open(m *vm.Machine) (reset func()) {
	for name, fn := range baseLibrary() {
		m.SetGlobal(name, m.Native(fn))
	}
	openIterators(m)
	random := new(generator)
	text := m.Library(stringLibrary(), nil).Value()
	m.SetGlobal("_G", m.Globals.Value())
	m.SetGlobal("_VERSION", value.Constant("Lua 5.1"))
	m.SetGlobal("string", text)
	m.SetGlobal("table", m.Library(tableLibrary(), nil).Value())
	m.SetGlobal("math", m.Library(mathLibrary(random), mathConstants()).Value())
	m.SetGlobal("coroutine", m.Library(coroutineLibrary(), nil).Value())
	m.SetGlobal("os", m.Library(map[string]vm.Func{"clock": clock}, nil).Value())
	m.StringMeta = m.Library(nil, map[string]vm.Value{"__index": text})
	m.Globals.Meta = m.Library(map[string]vm.Func{"__index": missingGlobal}, nil)
	return func() { random.seeded = false }
}

func missingGlobal(c vm.Call) int {
	name, ok := c.Get(2).ToText()
	if !ok {
		return c.Errorf("Second argument to luaProtectedTableError must be a string or number")
	}
	return c.Errorf("Script attempted to access nonexistent global variable '%.1000s'", name)
}
