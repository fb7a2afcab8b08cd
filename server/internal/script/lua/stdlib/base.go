package stdlib

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/code"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/compile"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

var (
	errField       = value.Constant("err")
	tostringField  = value.Constant("__tostring")
	metatableField = value.Constant("__metatable")
	kindNames      = func() (names [value.KindCoroutine + 1]vm.Value) {
		for kind := range names {
			names[kind] = value.Constant(value.Kind(kind).String())
		}
		return names
	}()
)

func baseLibrary() map[string]vm.Func {
	return map[string]vm.Func{
		"assert": assert, "error": raise, "pcall": pcall, "xpcall": xpcall, "select": selectArguments, "unpack": unpack,
		"tonumber": tonumber, "tostring": tostring, "getmetatable": getmetatable, "setmetatable": setmetatable,
		"load": load, "loadstring": loadstring, "collectgarbage": collectgarbage, "rawset": rawset,
		"type":     func(c vm.Call) int { return c.Return(kindNames[c.Any(1).Kind()]) },
		"rawequal": func(c vm.Call) int { return c.Return(value.Bool(c.Any(1).Equal(c.Any(2)))) },
		"rawget":   func(c vm.Call) int { return c.Return(c.Table(1).Get(c.Any(2))) },
		"gcinfo":   func(c vm.Call) int { return c.Return(value.Int(c.Used() >> 10)) },
	}
}

func openIterators(m *vm.Machine) {
	m.Next = m.Native(func(c vm.Call) int {
		key, v, _ := c.NextField(c.Table(1), c.Get(2), 0)
		if key.IsNil() {
			return c.Return(key)
		}
		return c.ReturnAll(key, v)
	})
	m.NextItem = m.Native(func(c vm.Call) int {
		i := c.Int(2) + 1
		if v := c.Table(1).At(i); !v.IsNil() {
			return c.ReturnAll(value.Int(i), v)
		}
		return 0
	})
	m.SetGlobal("next", m.Next)
	m.SetGlobal("pairs", m.Native(func(c vm.Call) int { return c.ReturnAll(m.Next, c.Table(1).Value(), value.Nil) }))
	m.SetGlobal("ipairs", m.Native(func(c vm.Call) int { return c.ReturnAll(m.NextItem, c.Table(1).Value(), value.Int(0)) }))
}

func rawset(c vm.Call) int {
	c.RawSet(c.Table(1), c.Any(2), c.Any(3))
	return c.Return(c.Get(1))
}

func assert(c vm.Call) int {
	if !c.Any(1).Truthy() {
		return c.RaiseAt(1, untilZero(c.TextOr(2, "assertion failed!")))
	}
	return c.Top()
}

func raise(c vm.Call) int {
	level := c.IntOr(2, 1)
	if message, ok := c.Get(1).ToText(); ok && level > 0 {
		return c.RaiseAt(level, message)
	}
	return c.Raise(c.Get(1))
}

// pcall turns an error of the form {err = text} into its text, as Redis's does.
func pcall(c vm.Call) int {
	c.Any(1)
	raised, ok := c.Protect(c.Top()-1, code.Open)
	if ok {
		return c.Prepend(value.Bool(true))
	}
	results := c.ReturnAll(value.Bool(false), raised)
	if raised.Table() == nil {
		return results
	}
	text := c.Index(raised, errField)
	if text.IsString() || text.IsNumber() {
		return c.ReturnAll(value.Bool(false), text)
	}
	return results + c.Return(text) // Redis leaves it on the stack
}

func xpcall(c vm.Call) int {
	handler := c.Any(2)
	c.SetTop(2)
	c.Push(value.Bool(true))
	c.Push(c.Get(1))
	raised, ok := c.Protect(0, code.Open)
	if ok {
		return c.Top() - 2
	}
	// An error in the handler goes to the handler again, until Lua runs out of depth.
	const tries = 200
	for try := 0; try < tries && handler.Function() != nil; try++ {
		c.ReturnAll(handler, raised)
		raised, ok = c.Protect(1, 1)
		if ok {
			return c.ReturnAll(value.Bool(false), c.Pop())
		}
	}
	return c.ReturnAll(value.Bool(false), c.String("error in error handling"))
}

func selectArguments(c vm.Call) int {
	count := c.Top() - 1
	if strings.HasPrefix(c.Get(1).Text(), "#") {
		return c.Return(value.Int(count))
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

func unpack(c vm.Call) int {
	t := c.Table(1)
	first, last := c.IntOr(2, 1), c.IntOr(3, t.Len())
	if first > last {
		return 0
	}
	if !c.Room(last - first + 1) {
		return c.Errorf("too many results to unpack")
	}
	for i := first; i <= last; i++ {
		c.Push(t.At(i))
	}
	c.Spend((last - first) / 4)
	return last - first + 1
}

func tonumber(c vm.Call) int {
	base := c.IntOr(2, 10)
	if base == 10 {
		if n, ok := c.ToNumber(c.Any(1)); ok {
			return c.ReturnNumber(n)
		}
		return c.Return(value.Nil)
	}
	c.SpendBytes(len(c.Text(1)))
	digits := strings.Trim(untilZero(c.Text(1)), value.Spaces)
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
	const lower, upper = "0123456789abcdefghijklmnopqrstuvwxyz", "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	if digits == "" || strings.TrimLeft(digits, lower[:base]+upper[:base]) != "" {
		return c.Return(value.Nil)
	}
	n, err := strconv.ParseUint(digits, base, 64) // too large a number gives the largest
	if negative && err == nil {
		n = -n
	}
	return c.ReturnNumber(float64(n))
}

func metafield(c vm.Call, v, name vm.Value) vm.Value {
	if meta := c.Metatable(v); meta != nil {
		return meta.Get(name)
	}
	return value.Nil
}

func tostring(c vm.Call) int {
	switch v := c.Any(1); {
	case v.IsString():
		return c.Return(v)
	case v.IsNumber():
		return c.Return(c.NumberString(v.Float()))
	case !metafield(c, v, tostringField).IsNil():
		return c.Return(c.Apply(metafield(c, v, tostringField), v))
	default:
		return c.ReturnString(Describe(v))
	}
}

// Describe is tostring without metamethods.
func Describe(v vm.Value) string {
	switch v.Kind() {
	case value.KindNil:
		return "nil"
	case value.KindBool:
		return strconv.FormatBool(v.Truthy())
	case value.KindUserdata:
		return "userdata: (nil)"
	case value.KindNumber, value.KindString:
		text, _ := v.ToText()
		return text
	}
	return fmt.Sprintf("%s: %#x", v.Kind(), v.Address())
}

func getmetatable(c vm.Call) int {
	meta := c.Metatable(c.Any(1))
	if meta == nil {
		return c.Return(value.Nil)
	}
	if shown := meta.Get(metatableField); !shown.IsNil() {
		return c.Return(shown)
	}
	return c.Return(meta.Value())
}

func setmetatable(c vm.Call) int {
	t, meta := c.Table(1), c.Get(2)
	if c.Top() < 2 || !meta.IsNil() && meta.Table() == nil {
		return c.BadArgument(2, "nil or table expected")
	}
	if !metafield(c, t.Value(), metatableField).IsNil() {
		return c.Errorf("cannot change a protected metatable")
	}
	c.Writable(1).Meta = meta.Table()
	return c.Return(t.Value())
}

func loadstring(c vm.Call) int {
	source := c.Text(1)
	return loadSource(c, source, c.TextOr(2, source))
}

func load(c vm.Call) int {
	name, reader, source := c.TextOr(2, "=(load)"), c.Function(1), c.NewBuffer()
	for {
		c.Push(reader)
		raised, ok := c.Protect(0, 1)
		if !ok {
			source.Finish()
			return c.ReturnAll(value.Nil, raised)
		}
		piece, before := c.Pop(), len(source.Bytes)
		if !piece.IsNil() && !source.AddValue(piece) {
			source.Finish()
			return c.ReturnAll(value.Nil, c.String(c.Where(1)+"reader function must return a string"))
		}
		if len(source.Bytes) == before {
			c.Push(source.Finish())
			return loadSource(c, c.Get(c.Top()).Text(), name)
		}
	}
}

// loadSource charges what compiling takes while it lasts, and then a part of that for as long as the code is reachable.
func loadSource(c vm.Call, source, name string) int {
	copies := 2 * len(source) // which even counting its tokens may make
	c.Hold(copies)
	cost := int(compile.Cost(source, value.MaxString*8))
	c.Held -= copies
	c.Charge(cost)
	main, err := compile.Private(chunkName(name, 79), source)
	if err != nil {
		return c.ReturnAll(value.Nil, c.String(err.Error()))
	}
	main.Chunk.Name = chunkName(name, 59)
	return c.Return(c.NewFunction(main, 0).Value())
}

// chunkName is how errors refer to a source: by a name that starts with = or @, or by its own first line.
func chunkName(given string, longest int) string {
	longestFile, longestLine := longest-7, longest-16
	name := untilZero(given)
	switch {
	case strings.HasPrefix(name, "@") && len(name) > 1+longestFile:
		return "..." + name[len(name)-longestFile:]
	case strings.HasPrefix(name, "=") || strings.HasPrefix(name, "@"):
		return strings.Clone(name[1:min(len(name), 1+longest)])
	}
	line := name[:min(len(name), longestLine)]
	if end := strings.IndexAny(line, "\r\n"); end >= 0 {
		line = line[:end]
	}
	if line != name {
		line += "..."
	}
	return `[string "` + line + `"]`
}

func collectgarbage(c vm.Call) int {
	switch option := c.TextOr(1, "collect"); option {
	case "count":
		return c.ReturnNumber(float64(c.Used()) / 1024)
	case "collect":
		c.Collect()
		return c.ReturnNumber(0)
	case "step":
		return c.Return(value.Bool(true))
	case "stop", "restart":
		return c.ReturnNumber(0)
	case "setpause", "setstepmul":
		return c.ReturnNumber(200)
	default:
		return c.BadArgument(1, fmt.Sprintf("invalid option '%.1000s'", option))
	}
}

// clock is the processor time that the process has used.
func clock(c vm.Call) int {
	var used unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &used); err != nil {
		return c.Errorf("os.clock: %v", err)
	}
	return c.ReturnNumber(time.Duration(used.Nano()).Seconds())
}
