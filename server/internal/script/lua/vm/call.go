package vm

import (
	"fmt"
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
)

// Func is a library function. It pushes its results and returns how many.
type Func func(c Call) int

// Call is a running Func. Its part of the stack starts with the arguments, which count from 1.
type Call struct {
	*Thread
	base int
}

// Top is the number of arguments, and of values pushed since.
func (c Call) Top() int { return c.top - c.base }

// SetTop drops the values after the first n, or adds nils.
func (c Call) SetTop(n int) {
	for c.Top() < n {
		c.Push(value.Nil)
	}
	c.top = c.base + n
}

// Get is argument n, or nil.
func (c Call) Get(n int) Value {
	if slot := c.base + n - 1; slot < c.top {
		return c.stack[slot]
	}
	return value.Nil
}

// Arguments are valid until a value is pushed.
func (c Call) Arguments() []Value { return c.stack[c.base:c.top] }

// Prepend puts a value before the arguments, and returns how many values there are.
func (c Call) Prepend(v Value) int {
	c.Push(v)
	copy(c.stack[c.base+1:c.top], c.stack[c.base:])
	c.stack[c.base] = v
	return c.Top()
}

// Captured is what the function was made with. It may change them.
func (c Call) Captured() []Value { return c.frames[len(c.frames)-1].function.Captured }

// Discarded reports whether the caller wants no result.
func (c Call) Discarded() bool { return c.frames[len(c.frames)-1].want == 0 }

// Return returns one value.
func (c Call) Return(v Value) int {
	c.Push(v)
	return 1
}

// ReturnAll returns several.
func (c Call) ReturnAll(results ...Value) int {
	for _, v := range results {
		c.Push(v)
	}
	return len(results)
}

// ReturnString returns a copy of text.
func (c Call) ReturnString(text string) int { return c.Return(c.String(text)) }

// ReturnNumber returns one number.
func (c Call) ReturnNumber(n float64) int { return c.Return(value.Number(n)) }

// Errorf raises a message that starts with the caller's position.
func (c Call) Errorf(format string, args ...any) int {
	return c.RaiseAt(1, fmt.Sprintf(format, args...))
}

// BadArgument complains of argument n.
func (c Call) BadArgument(n int, reason string) int {
	name, isMethod := c.calledAs()
	if isMethod {
		n--
		if n == 0 {
			return c.Errorf("calling '%s' on bad self (%s)", name, reason)
		}
	}
	return c.Errorf("bad argument #%d to '%s' (%s)", n, name, reason)
}

func (c Call) expected(n int, want string) {
	got := "no value"
	if n <= c.Top() {
		got = c.Get(n).Kind().String()
	}
	c.BadArgument(n, want+" expected, got "+got)
}

// Any is argument n, which must be there.
func (c Call) Any(n int) Value {
	if n > c.Top() {
		c.BadArgument(n, "value expected")
	}
	return c.Get(n)
}

// Number is argument n, a number or a numeric string.
func (c Call) Number(n int) float64 {
	v := c.Get(n)
	if v.IsNumber() {
		return v.Float()
	}
	number, ok := c.ToNumber(v)
	if !ok {
		c.expected(n, "number")
	}
	return number
}

// Int is Number as a C int: it loses its fraction, and all but its low 32 bits.
func (c Call) Int(n int) int { return int(int32(value.Truncate(c.Number(n)))) }

// Position is Int for a place in a string, which keeps more bits, though too few for sums to overflow.
func (c Call) Position(n int) int {
	return int(max(min(value.Truncate(c.Number(n)), math.MaxInt64/4), math.MinInt64/4))
}

// PositionOr is Position for an optional argument.
func (c Call) PositionOr(n, otherwise int) int {
	if c.Get(n).IsNil() {
		return otherwise
	}
	return c.Position(n)
}

// IntOr is Int for an optional argument.
func (c Call) IntOr(n, otherwise int) int {
	if c.Get(n).IsNil() {
		return otherwise
	}
	return c.Int(n)
}

// Text is argument n, a string. A number is first replaced with its text.
func (c Call) Text(n int) string {
	v := c.Get(n)
	if v.IsNumber() {
		v = c.NumberString(v.Float())
		c.stack[c.base+n-1] = v
	} else if !v.IsString() {
		c.expected(n, "string")
	}
	return v.Text()
}

// TextOr is Text for an optional argument.
func (c Call) TextOr(n int, otherwise string) string {
	if c.Get(n).IsNil() {
		return otherwise
	}
	return c.Text(n)
}

// Function is argument n, which must be one.
func (c Call) Function(n int) Value {
	if c.Get(n).Function() == nil {
		c.expected(n, "function")
	}
	return c.Get(n)
}

// Table is argument n, which must be one.
func (c Call) Table(n int) *value.Table {
	table := c.Get(n).Table()
	if table == nil {
		c.expected(n, "table")
	}
	return table
}

// Writable is Table for one that is to be changed.
func (c Call) Writable(n int) *value.Table {
	table := c.Table(n)
	if table.ReadOnly {
		c.fail(errReadOnly)
	}
	return table
}

// maxResults is how many values one library function may have on the stack.
const maxResults = 8000

// Room reports whether the function may push n more values.
func (c Call) Room(n int) bool { return n >= 0 && n+c.Top() <= maxResults }

// PushTable makes a table and pushes it, so that it is counted while Go code fills it.
func (t *Thread) PushTable(items, fields int) *value.Table {
	table := t.NewTable(items, fields)
	t.Push(table.Value())
	return table
}

// Record makes a table of one field.
func (t *Thread) Record(name, v Value) Value {
	t.Push(v)
	table := t.NewTable(0, 1)
	table.Set(&t.Heap, name, t.Pop())
	return table.Value()
}
