// Package codec has the libraries that Redis adds to Lua: cjson, cmsgpack, struct and bit. They touch only Lua values.
package codec

import (
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

// Open adds the libraries to a machine. reset undoes the settings that a script has changed.
func Open(m *vm.Machine) (reset func()) {
	json := new(jsonSettings)
	*json = defaultSettings
	m.SetGlobal("cjson", m.Library(json.functions(), jsonFields).Value())
	m.SetGlobal("cmsgpack", m.Library(msgpackLibrary(), nil).Value())
	m.SetGlobal("struct", m.Library(structLibrary(), nil).Value())
	m.SetGlobal("bit", m.Library(bitLibrary(), nil).Value())
	return func() { *json = defaultSettings }
}
