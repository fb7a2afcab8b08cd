package lua51

import (
	"math"
	"strconv"

	lua "github.com/yuin/gopher-lua"
)

// What an error says that the script attempted.
const (
	actionIndex      = "index"
	actionCall       = "call"
	actionArithmetic = "perform arithmetic on"
	actionConcat     = "concatenate"
	actionLength     = "get length of"
)

func (c Call) wrongType(action, detail string, value lua.LValue) int {
	if name := c.operand(action, detail); name != "" {
		return c.Errorf("attempt to %s %s (a %s value)", action, name, value.Type())
	}
	return c.Errorf("attempt to %s a %s value", action, value.Type())
}

// metamethod looks only at tables, since the metatables of other types are not the script's.
func metamethod(v lua.LValue, event string) lua.LValue {
	if t, ok := v.(*lua.LTable); ok {
		if meta, ok := t.Metatable.(*lua.LTable); ok {
			return meta.RawGetString(event)
		}
	}
	return lua.LNil
}

// installOperators gives metatables to the plain types. gopher-lua consults them before its own coercions and errors.
func (vm *VM) installOperators(stringLibrary *lua.LTable) {
	methods := map[string]Func{
		"__index": indexPlain, "__newindex": indexPlain, "__unm": negate,
		"__call": func(c Call) int { return c.wrongType(actionCall, c.name(), c.Get(1)) },
	}
	numbers := metatable(methods) // without arithmetic, which would hide the other operand's
	methods["__add"] = arithmetic("__add", "+", func(a, b float64) float64 { return a + b })
	methods["__sub"] = arithmetic("__sub", "-", func(a, b float64) float64 { return a - b })
	methods["__mul"] = arithmetic("__mul", "*", func(a, b float64) float64 { return a * b })
	methods["__div"] = arithmetic("__div", "/", func(a, b float64) float64 { return a / b })
	methods["__mod"] = arithmetic("__mod", "%", func(a, b float64) float64 { return a - float64(math.Floor(a/b)*b) })
	methods["__pow"] = arithmetic("__pow", "^", math.Pow)
	others, strs := metatable(methods), metatable(methods)
	for _, sample := range []lua.LValue{lua.LNil, lua.LTrue, vm.trampoline, vm.root} {
		vm.root.SetMetatable(sample, others)
	}
	vm.root.SetMetatable(lua.LNumber(0), numbers)
	vm.root.SetMetatable(lua.LString(""), strs)
	vm.opaque = others
	strs.RawSetString("__index", vm.Contents(stringLibrary))
	vm.stringMeta = vm.Library(nil, map[string]lua.LValue{"__index": stringLibrary})
	vm.globalMeta = vm.freeze(vm.globals.Metatable.(*lua.LTable))
}

// NewUserdata returns a value with which a script can do nothing but compare it.
func (vm *VM) NewUserdata() *lua.LUserData { return &lua.LUserData{Metatable: vm.opaque} }

func indexPlain(c Call) int {
	if key, ok := c.Get(2).(lua.LString); ok && c.operand(actionIndex, string(key)) != "" {
		return c.wrongType(actionIndex, string(key), c.Get(1))
	}
	return c.wrongType(actionIndex, "", c.Get(1))
}

func negate(c Call) int {
	n, ok := ToNumber(c.Get(1))
	if !ok {
		return c.wrongType(actionArithmetic, "", c.Get(1))
	}
	return c.ReturnNumber(-n)
}

func arithmetic(event, symbol string, compute func(a, b float64) float64) Func {
	return func(c Call) int {
		left, right := c.Get(1), c.Get(2)
		a, leftOK := ToNumber(left)
		b, rightOK := ToNumber(right)
		if leftOK && rightOK {
			return c.ReturnNumber(compute(a, b))
		}
		if method := metamethod(right, event); method != lua.LNil {
			return c.Return(c.Apply(method, left, right))
		}
		if leftOK {
			return c.wrongType(actionArithmetic, symbol+"1", right)
		}
		return c.wrongType(actionArithmetic, symbol+"0", left)
	}
}

func lengthOperator(c Call) int {
	switch v := c.Get(1).(type) {
	case lua.LString:
		return c.ReturnNumber(float64(len(v)))
	case *lua.LTable:
		return c.ReturnNumber(float64(Len(v)))
	}
	return c.wrongType(actionLength, "", c.Get(1))
}

func forBound(c Call) int {
	if _, ok := c.Get(1).(lua.LNumber); ok {
		return c.Return(c.Get(1))
	}
	n, ok := ToNumber(c.Get(1))
	if !ok {
		return c.Errorf("'for' %s must be a number", c.Get(2))
	}
	return c.ReturnNumber(n)
}

// concatOperator joins its arguments from the right, a run of strings and numbers at a time.
func concatOperator(c Call) int {
	for last := c.GetTop(); last > 1; last = c.GetTop() {
		first := last + 1
		for first > 1 && lua.LVCanConvToString(c.Get(first-1)) {
			first--
		}
		var joined lua.LValue
		if first < last {
			joined = c.join(first, last)
		} else {
			first = last - 1
			joined = c.concatByMetamethod(first)
		}
		c.Replace(first, joined)
		c.SetTop(first)
	}
	return 1
}

func (c Call) join(first, last int) lua.LValue {
	var parts [maxOperands]string
	for i := first; i <= last; i++ {
		parts[i-first], _ = ToString(c.Get(i))
	}
	return c.VM.join(parts[:last-first+1], "")
}

func (c Call) concatByMetamethod(first int) lua.LValue {
	left, right := c.Get(first), c.Get(first+1)
	for _, operand := range []lua.LValue{left, right} {
		if method := metamethod(operand, "__concat"); method != lua.LNil {
			return c.Apply(method, left, right)
		}
	}
	if lua.LVCanConvToString(left) {
		first++
	}
	c.wrongType(actionConcat, strconv.Itoa(first-1), c.Get(first))
	return nil
}

// fillTable returns a function that appends its arguments after the first. That returns itself, or, if the first is
// true, the table.
func fillTable(c Call) int {
	t, length := c.table(1), 0
	var fill *lua.LFunction
	fill = NewFunction(func(c Call) int {
		for i := 2; i <= c.GetTop(); i++ {
			length++
			t.RawSetInt(length, c.Get(i))
		}
		if c.Get(1) == lua.LTrue {
			return c.Return(t)
		}
		return c.Return(fill)
	})
	return c.Return(fill)
}
