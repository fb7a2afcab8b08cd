package lua51

import (
	"slices"
	"sort"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// NewTable returns a table with room for so many items and named fields.
func NewTable(items, fields int) *lua.LTable {
	return (*lua.LState)(nil).CreateTable(min(items, denseKeys), fields)
}

// Record returns a table of one field.
func Record(name string, value lua.LValue) *lua.LTable {
	t := NewTable(0, 1)
	t.RawSetString(name, value)
	return t
}

// Index is t[i] without metamethods. gopher-lua's RawGetInt sees only the dense part.
func Index(t *lua.LTable, i int) lua.LValue {
	if i >= 1 && i < denseKeys {
		return t.RawGetInt(i)
	}
	return t.RawGetH(lua.LNumber(i))
}

// Len is #t.
func Len(t *lua.LTable) int {
	n := t.Len()
	if n > 0 {
		dropTrailingNils(t, n)
	}
	if n > 4 && t.RawGetInt(n-1) == lua.LNil && t.RawGetInt(n/2) == lua.LNil {
		return borderAfter(t, 0) // Lua would hold so sparse a key in the hash part
	}
	if n == denseKeys-1 {
		return borderAfter(t, n)
	}
	return n
}

// dropTrailingNils shortens the dense part to its last item, n. gopher-lua walks over the rest for every length, which
// makes `t[#t] = nil` quadratic, and offers no way to see it but to pop it.
func dropTrailingNils(t *lua.LTable, n int) {
	last := t.Remove(-1)
	for last == lua.LNil {
		last = t.Remove(-1)
	}
	t.RawSetInt(n, last)
}

// nextField is next. gopher-lua's skips a field when it goes on from beyond the end of a dense part that has shrunk.
func nextField(t *lua.LTable, after lua.LValue) (key, value lua.LValue) {
	key, value = t.Next(after)
	if !isDense(after) || isDense(key) || t.RawGet(after) != lua.LNil {
		return key, value
	}
	if n := t.Len(); n > 0 {
		return t.Next(lua.LNumber(n))
	}
	return t.Next(lua.LNil)
}

func isDense(key lua.LValue) bool {
	n, ok := key.(lua.LNumber)
	return ok && n >= 1 && n < denseKeys && n == lua.LNumber(int(n))
}

// borderAfter finds an index from start on whose successor is nil.
func borderAfter(t *lua.LTable, start int) int {
	step := 1
	for ; step < 1<<40 && Index(t, start+step) != lua.LNil; step *= 2 {
		start += step
	}
	return start + sort.Search(step-1, func(i int) bool { return Index(t, start+i+1) == lua.LNil })
}

// Each visits the fields in the order of next.
func Each(t *lua.LTable, visit func(key, value lua.LValue)) {
	for key, value := t.Next(lua.LNil); key != lua.LNil; key, value = t.Next(key) {
		visit(key, value)
	}
}

func tableLibrary() map[string]Func {
	return map[string]Func{
		"concat": tableConcat, "insert": tableInsert, "remove": tableRemove, "sort": tableSort, "maxn": tableMaxn,
		"foreach": tableForeach, "foreachi": tableForeachi,
		"getn": func(c Call) int { return c.ReturnNumber(float64(Len(c.table(1)))) },
		"setn": func(c Call) int { return c.Errorf("'setn' is obsolete") },
	}
}

func (vm *VM) join(parts []string, separator string) lua.LValue {
	size := 0
	for _, part := range parts {
		size += len(part) + len(separator)
	}
	vm.Reserve(size)
	return lua.LString(strings.Join(parts, separator))
}

func tableConcat(c Call) int {
	separator, t := c.TextOr(2, ""), c.table(1)
	var parts []string
	for i, last := c.IntOr(3, 1), c.IntOr(4, Len(t)); i <= last; i++ {
		part, ok := ToString(Index(t, i))
		if !ok {
			return c.Errorf("invalid value (%s) at index %d in table for 'concat'", Index(t, i).Type(), i)
		}
		parts = append(parts, part)
		c.VM.Spend(1)
	}
	return c.Return(c.VM.join(parts, separator))
}

func tableInsert(c Call) int {
	t := c.writable(1)
	at := Len(t) + 1
	switch c.GetTop() {
	case 2:
	case 3:
		for position := c.Int(2); at != position; at-- {
			if at < position {
				at = position
				break
			}
			t.RawSetInt(at, Index(t, at-1))
			c.VM.Spend(1)
		}
	default:
		return c.Errorf("wrong number of arguments to 'insert'")
	}
	t.RawSetInt(at, c.Get(-1))
	return 0
}

func tableRemove(c Call) int {
	t := c.writable(1)
	n := Len(t)
	at := c.IntOr(2, n)
	if at < 1 || at > n {
		return 0
	}
	if n == t.Len() {
		c.VM.Spend((n - at) / 16)
		return c.Return(t.Remove(at))
	}
	removed := Index(t, at)
	for ; at < n; at++ {
		t.RawSetInt(at, Index(t, at+1))
		c.VM.Spend(1)
	}
	t.RawSetInt(n, lua.LNil)
	return c.Return(removed)
}

func tableSort(c Call) int {
	t := c.writable(1)
	less := c.LessThan
	if c.Get(2) != lua.LNil {
		order := c.function(2)
		less = func(a, b lua.LValue) bool { return lua.LVAsBool(c.Apply(order, a, b)) }
	}
	n := Len(t)
	c.VM.Reserve(16 * n)
	items := slices.Grow([]lua.LValue(nil), n)
	for i := range n {
		items = append(items, Index(t, i+1))
	}
	sort.Slice(items, func(i, j int) bool {
		c.VM.Spend(1)
		return less(items[i], items[j])
	})
	for i, item := range items {
		t.RawSetInt(i+1, item)
	}
	return 0
}

func tableMaxn(c Call) int {
	var largest lua.LNumber
	Each(c.table(1), func(key, _ lua.LValue) {
		if n, ok := key.(lua.LNumber); ok {
			largest = max(largest, n)
		}
		c.VM.Spend(1)
	})
	return c.Return(largest)
}

func tableForeach(c Call) int {
	t, visit := c.table(1), c.function(2)
	for key, value := t.Next(lua.LNil); key != lua.LNil; key, value = nextField(t, key) {
		if result := c.Apply(visit, key, value); result != lua.LNil {
			return c.Return(result)
		}
	}
	return 0
}

func tableForeachi(c Call) int {
	t, visit := c.table(1), c.function(2)
	for i := range Len(t) {
		c.VM.Spend(1)
		if result := c.Apply(visit, lua.LNumber(i+1), Index(t, i+1)); result != lua.LNil {
			return c.Return(result)
		}
	}
	return 0
}
