package lua51

import (
	"fmt"
	"math"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// Func is a library function. It pushes its results and returns how many.
type Func func(c Call) int

// Call is a running Func. Its argument methods convert and complain as Lua 5.1's do, unlike gopher-lua's.
type Call struct {
	*lua.LState
	VM *VM
}

// NewFunction makes a Lua value of fn, which works in any VM.
func NewFunction(fn Func) *lua.LFunction {
	return &lua.LFunction{IsG: true, GFunction: func(thread *lua.LState) int {
		return fn(Call{thread, thread.Context().(*watch).vm})
	}}
}

// Return pushes results.
func (c Call) Return(results ...lua.LValue) int {
	for _, result := range results {
		c.Push(result)
	}
	return len(results)
}

// ReturnString returns one string.
func (c Call) ReturnString(text string) int { return c.Return(lua.LString(text)) }

// ReturnNumber returns one number.
func (c Call) ReturnNumber(n float64) int { return c.Return(lua.LNumber(n)) }

// Raise raises a value as an error. Like Errorf and BadArgument, it never returns.
func (c Call) Raise(value lua.LValue) int {
	c.Error(value, 0)
	return 0
}

// Errorf raises a message that starts with the caller's position.
func (c Call) Errorf(format string, args ...any) int {
	return c.raiseAt(1, fmt.Sprintf(format, args...))
}

func (c Call) raiseAt(level int, message string) int {
	if where, _ := position(c.LState, level); where != "" {
		message = where + ": " + message
	}
	return c.Raise(lua.LString(message))
}

// name is what the caller calls the running function.
func (c Call) name() string {
	frame, _ := c.GetStack(0)
	if _, err := c.GetInfo("n", frame, lua.LNil); err != nil || frame.Name == "(anonymous)" {
		return "?"
	}
	return frame.Name
}

// operand is how the source names a value at a site in the caller's line, or "".
func (c Call) operand(action, detail string) string {
	where, line := position(c.LState, 1)
	if !strings.HasPrefix(where, c.VM.chunk.proto.SourceName+":") {
		return ""
	}
	return c.VM.chunk.operands[site{line, action, detail}]
}

// BadArgument complains of argument n.
func (c Call) BadArgument(n int, reason string) int {
	name := c.name()
	if strings.HasPrefix(c.operand(actionCall, name), "method") {
		n--
	}
	return c.Errorf("bad argument #%d to '%s' (%s)", n, name, reason)
}

func (c Call) expected(n int, want string) {
	got := "no value"
	if n <= c.GetTop() {
		got = c.Get(n).Type().String()
	}
	c.BadArgument(n, want+" expected, got "+got)
}

// Any is argument n, which must be there.
func (c Call) Any(n int) lua.LValue {
	if n > c.GetTop() {
		c.BadArgument(n, "value expected")
	}
	return c.Get(n)
}

// Number is argument n, a number or a numeric string.
func (c Call) Number(n int) float64 {
	number, ok := ToNumber(c.Get(n))
	if !ok {
		c.expected(n, "number")
	}
	return number
}

// Int is Number without its fraction, held within a range where sums cannot overflow.
func (c Call) Int(n int) int {
	return int(max(min(Truncate(c.Number(n)), math.MaxInt64/4), math.MinInt64/4))
}

// IntOr is Int for an optional argument.
func (c Call) IntOr(n, otherwise int) int {
	if c.Get(n) == lua.LNil {
		return otherwise
	}
	return c.Int(n)
}

// Text is argument n, a string or a number.
func (c Call) Text(n int) string {
	text, ok := ToString(c.Get(n))
	if !ok {
		c.expected(n, "string")
	}
	return text
}

// TextOr is Text for an optional argument.
func (c Call) TextOr(n int, otherwise string) string {
	if c.Get(n) == lua.LNil {
		return otherwise
	}
	return c.Text(n)
}

func (c Call) function(n int) *lua.LFunction {
	fn, ok := c.Get(n).(*lua.LFunction)
	if !ok {
		c.expected(n, "function")
	}
	return fn
}

// table is argument n, for reading.
func (c Call) table(n int) *lua.LTable {
	t, ok := c.Get(n).(*lua.LTable)
	if !ok {
		c.expected(n, "table")
	}
	return c.VM.Contents(t)
}

// writable is argument n, for changing.
func (c Call) writable(n int) *lua.LTable {
	t := c.table(n)
	if t != c.Get(n) {
		c.Raise(lua.LString(errReadOnly))
	}
	return t
}

// Apply calls fn and returns its first result.
func (c Call) Apply(fn lua.LValue, args ...lua.LValue) lua.LValue {
	c.Push(fn)
	c.Call(c.Return(args...), 1)
	result := c.Get(-1)
	c.Pop(1)
	return result
}

// maxResults is how many values one library function may return.
const maxResults = 8000

// Room reports whether the function may push n more values.
func (c Call) Room(n int) bool { return n >= 0 && n+c.GetTop() <= maxResults }
