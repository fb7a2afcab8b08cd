package lua51

import (
	"strconv"
	"strings"
	"time"

	lua "github.com/yuin/gopher-lua"
	"golang.org/x/sys/unix"
)

func baseLibrary() map[string]Func {
	return map[string]Func{
		"assert": assert, "error": raise, "pcall": pcall, "xpcall": xpcall, "select": selectArguments, "unpack": unpack,
		"tonumber": tonumber, "tostring": tostring, "getmetatable": getmetatable, "setmetatable": setmetatable,
		"load": load, "loadstring": loadstring, "collectgarbage": collectgarbage,
		"type":     func(c Call) int { return c.ReturnString(c.Any(1).Type().String()) },
		"rawequal": func(c Call) int { return c.Return(lua.LBool(c.RawEqual(c.Any(1), c.Any(2)))) },
		"rawget":   func(c Call) int { return c.Return(c.table(1).RawGet(c.Any(2))) },
		"rawset": func(c Call) int {
			c.RawSet(c.writable(1), c.Any(2), c.Any(3))
			return c.Return(c.Get(1))
		},
		"gcinfo": func(c Call) int { return c.ReturnNumber(float64(heapBytes("/gc/heap/live:bytes") >> 10)) },
	}
}

func (vm *VM) openIterators() {
	next := NewFunction(func(c Call) int {
		key, value := nextField(c.table(1), c.Get(2))
		if key == lua.LNil {
			return c.Return(key)
		}
		return c.Return(key, value)
	})
	nextIndex := NewFunction(func(c Call) int {
		i := c.Int(2) + 1
		if value := Index(c.table(1), i); value != lua.LNil {
			return c.Return(lua.LNumber(i), value)
		}
		return 0
	})
	loop := func(iterator *lua.LFunction, start lua.LValue) lua.LValue {
		return NewFunction(func(c Call) int {
			c.table(1)
			return c.Return(iterator, c.Get(1), start)
		})
	}
	vm.Set("next", next)
	vm.Set("pairs", loop(next, lua.LNil))
	vm.Set("ipairs", loop(nextIndex, lua.LNumber(0)))
}

func assert(c Call) int {
	if lua.LVIsFalse(c.Any(1)) {
		return c.Errorf("%s", c.TextOr(2, "assertion failed!"))
	}
	return c.GetTop()
}

func raise(c Call) int {
	if message, ok := ToString(c.Get(1)); ok && c.IntOr(2, 1) > 0 {
		return c.raiseAt(c.IntOr(2, 1), message)
	}
	return c.Raise(c.Get(1))
}

// ErrorTable is the form in which Redis's errors travel through a script.
func ErrorTable(text string) *lua.LTable { return Record("err", lua.LString(text)) }

// pcall turns an ErrorTable into its text, as Redis's does.
func pcall(c Call) int {
	c.Any(1)
	failure := c.protectArguments()
	if failure == nil {
		return c.GetTop()
	}
	if t, ok := failure.Value.(*lua.LTable); ok {
		if text, ok := ToString(t.RawGetString("err")); ok {
			return c.Return(lua.LFalse, lua.LString(text))
		}
	}
	return c.Return(lua.LFalse, failure.Value)
}

func xpcall(c Call) int {
	handler := c.Any(2)
	c.SetTop(1)
	failure := c.protectArguments()
	if failure == nil {
		return c.GetTop()
	}
	c.Return(handler, failure.Value)
	if c.protectArguments() != nil {
		return c.Return(lua.LFalse, lua.LString("error in error handling"))
	}
	return c.Return(lua.LFalse, c.Get(2))
}

// protectArguments calls the first argument with the others. It leaves true and the results in their place, or nothing.
func (c Call) protectArguments() *Failure {
	vm := c.VM
	if vm.depth > maxProtectedRuns {
		c.SetTop(0)
		return &Failure{Value: lua.LString("C stack overflow")}
	}
	thread := vm.enter()
	defer vm.leave()
	defer thread.SetTop(0)
	c.XMoveTo(thread, c.GetTop())
	failure := vm.protect(thread)
	if vm.aborted {
		c.Raise(failure.Value)
	}
	if failure == nil {
		c.Push(lua.LTrue)
		thread.XMoveTo(c.LState, thread.GetTop())
	}
	return failure
}

func selectArguments(c Call) int {
	count := c.GetTop() - 1
	if c.Get(1) == lua.LString("#") {
		return c.ReturnNumber(float64(count))
	}
	n := c.Int(1)
	if n < 0 {
		n += count + 1
	}
	if n < 1 {
		return c.BadArgument(1, "index out of range")
	}
	return max(0, count-n+1)
}

func unpack(c Call) int {
	t := c.table(1)
	first, last := c.IntOr(2, 1), c.IntOr(3, Len(t))
	if first > last {
		return 0
	}
	if !c.Room(last - first + 1) {
		return c.Errorf("too many results to unpack")
	}
	for i := first; i <= last; i++ {
		c.Push(Index(t, i))
	}
	c.VM.Spend(last - first)
	return last - first + 1
}

func tonumber(c Call) int {
	base := c.IntOr(2, 10)
	if base == 10 {
		if n, ok := ToNumber(c.Any(1)); ok {
			return c.ReturnNumber(n)
		}
		return c.Return(lua.LNil)
	}
	digits := strings.Trim(c.Text(1), spaces)
	if base < 2 || base > 36 {
		return c.BadArgument(2, "base out of range")
	}
	negative := strings.HasPrefix(digits, "-")
	if negative || strings.HasPrefix(digits, "+") {
		digits = digits[1:]
	}
	if base == 16 && len(digits) > 2 && strings.EqualFold(digits[:2], "0x") {
		digits = digits[2:]
	}
	n, err := strconv.ParseUint(digits, base, 64)
	if err != nil && n == 0 { // too large a number gives the largest
		return c.Return(lua.LNil)
	}
	if negative {
		n = -n
	}
	return c.ReturnNumber(float64(n))
}

func tostring(c Call) int {
	v := c.Any(1)
	if method := metamethod(v, "__tostring"); method != lua.LNil {
		return c.Return(c.Apply(method, v))
	}
	if text, ok := ToString(v); ok {
		return c.ReturnString(text)
	}
	if v.Type() == lua.LTUserData {
		return c.ReturnString("userdata: (nil)")
	}
	return c.ReturnString(v.String())
}

func getmetatable(c Call) int {
	switch v := c.Any(1).(type) {
	case lua.LString:
		return c.Return(c.VM.stringMeta)
	case *lua.LTable:
		if v == c.VM.root.Env {
			return c.Return(c.VM.globalMeta)
		}
		if c.VM.Contents(v) == v {
			return c.Return(c.GetMetatable(v))
		}
	}
	return c.Return(lua.LNil)
}

func setmetatable(c Call) int {
	t, meta := c.writable(1), c.Get(2)
	if c.GetTop() < 2 || meta != lua.LNil && meta.Type() != lua.LTTable {
		return c.BadArgument(2, "nil or table expected")
	}
	if metamethod(t, "__metatable") != lua.LNil {
		return c.Errorf("cannot change a protected metatable")
	}
	t.Metatable = meta
	return c.Return(t)
}

func loadstring(c Call) int {
	source := c.Text(1)
	return c.compile([]byte(source), c.TextOr(2, source))
}

func load(c Call) int {
	var source []byte
	for reader := c.function(1); ; {
		piece, _ := ToString(c.Apply(reader))
		if piece == "" {
			return c.compile(source, c.TextOr(2, "=(load)"))
		}
		source = c.VM.Append(source, piece)
	}
}

// compiledBytesPerByte is roughly the memory that compiling takes for each byte of source.
const compiledBytesPerByte = 100

func (c Call) compile(source []byte, name string) int {
	if strings.HasPrefix(name, "=") || strings.HasPrefix(name, "@") {
		name = name[1:]
	} else if line, _, _ := strings.Cut(name, "\n"); line == name && len(name) <= 43 {
		name = `[string "` + name + `"]`
	} else {
		name = `[string "` + line[:min(len(line), 43)] + `..."]`
	}
	c.VM.Reserve(min(len(source)*compiledBytesPerByte, MaxString))
	chunk, err := Compile(name, source, nil)
	if err != nil {
		return c.Return(lua.LNil, lua.LString(err.Error()))
	}
	return c.Return(c.VM.Load(chunk))
}

// collectgarbage leaves collecting to Go, where it would cover the whole process.
func collectgarbage(c Call) int {
	switch option := c.TextOr(1, "collect"); option {
	case "count":
		return c.ReturnNumber(float64(heapBytes("/gc/heap/live:bytes")) / 1024)
	case "step":
		return c.Return(lua.LTrue)
	case "collect", "stop", "restart", "setpause", "setstepmul":
		return c.ReturnNumber(0)
	default:
		return c.BadArgument(1, "invalid option '"+option+"'")
	}
}

// clock is the processor time that the process has used.
func clock(c Call) int {
	var used unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &used); err != nil {
		return c.Errorf("os.clock: %v", err)
	}
	return c.ReturnNumber(time.Duration(used.Nano()).Seconds())
}
