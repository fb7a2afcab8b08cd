// Package lua51 makes gopher-lua behave as Lua 5.1 does, inside a sandbox. It knows nothing of Redis, and a script
// can reach nothing outside its own values.
//
// gopher-lua is used unpatched, as a parser, compiler and virtual machine. Its differences are mended in four ways:
//
//   - a script's tree is rewritten before it is compiled (rewrite.go), so that `..`, `#` and numeric `for` call us;
//   - the types without metatables of their own get hidden ones, which do coercions and word errors (operators.go);
//   - each protected call runs on a thread of its own, so that an error closes only that call's upvalues (vm.go);
//   - the whole standard library is ours.
package lua51

import lua "github.com/yuin/gopher-lua"

// denseKeys is the first integer key that goes to a table's hash part. gopher-lua fills an array up to any smaller
// key, so by its default of 2^26 one assignment could take a gigabyte.
const denseKeys = 1 << 16

func init() { lua.MaxArrayIndex = denseKeys }
