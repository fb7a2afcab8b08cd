// Package codec has the libraries that Redis adds to Lua: cjson, cmsgpack, struct and bit. They touch only Lua values.
package codec

import "github.com/dragonflycache/dragonflycache/server/internal/script/lua51"

// Open adds the libraries to a VM. reset undoes the settings that a script has changed.
func Open(vm *lua51.VM) (reset func()) {
	json := newJSON(vm.NewUserdata())
	vm.Set("cjson", json.library(vm))
	vm.Set("cmsgpack", vm.Library(msgpackLibrary(), nil))
	vm.Set("struct", vm.Library(structLibrary(), nil))
	vm.Set("bit", vm.Library(bitLibrary(), nil))
	return json.reset
}
