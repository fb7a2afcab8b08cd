package codec

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

// depthCeiling holds whatever depth a script asks for, so that the Go stack stays small.
const depthCeiling = 10_000

// jsonSettings belong to one cjson table.
type jsonSettings struct {
	encodeDepth, precision       int
	decodeDepth                  int
	sparseRatio, sparseSafe      int
	convertSparse, keepBuffer    choice
	encodeInvalid, decodeInvalid choice
}

// choice is the position of a switch.
type choice uint8

const (
	off choice = iota
	on
	asNull
)

var defaultSettings = jsonSettings{
	encodeDepth: 1000, decodeDepth: 1000, precision: 14, sparseRatio: 2, sparseSafe: 10, keepBuffer: on, decodeInvalid: on,
}

var jsonFields = map[string]vm.Value{"null": value.Null(), "_NAME": value.Constant("cjson"), "_VERSION": value.Constant("2.1.0")}

func (j *jsonSettings) functions() map[string]vm.Func {
	return map[string]vm.Func{
		"encode": j.encode, "decode": j.decode, "new": newJSON,
		"encode_max_depth":        func(c vm.Call) int { return c.Return(intSetting(c, 1, &j.encodeDepth, 1, math.MaxInt32)) },
		"decode_max_depth":        func(c vm.Call) int { return c.Return(intSetting(c, 1, &j.decodeDepth, 1, math.MaxInt32)) },
		"encode_number_precision": func(c vm.Call) int { return c.Return(intSetting(c, 1, &j.precision, 1, 14)) },
		"encode_keep_buffer":      func(c vm.Call) int { return c.Return(switchSetting(c, &j.keepBuffer, on)) },
		"encode_invalid_numbers":  func(c vm.Call) int { return c.Return(switchSetting(c, &j.encodeInvalid, asNull)) },
		"decode_invalid_numbers":  func(c vm.Call) int { return c.Return(switchSetting(c, &j.decodeInvalid, on)) },
		"encode_sparse_array": func(c vm.Call) int {
			return c.ReturnAll(switchSetting(c, &j.convertSparse, on),
				intSetting(c, 2, &j.sparseRatio, 0, math.MaxInt32), intSetting(c, 3, &j.sparseSafe, 0, math.MaxInt32))
		},
	}
}

// newJSON is cjson.new, whose table belongs to the script.
func newJSON(c vm.Call) int {
	settings := defaultSettings
	table := c.Library(settings.functions(), jsonFields)
	table.ReadOnly = false
	return c.Return(table.Value())
}

func intSetting(c vm.Call, n int, setting *int, low, high int) vm.Value {
	chosen := c.IntOr(n, *setting)
	if chosen < low || chosen > high {
		c.BadArgument(1, fmt.Sprintf("expected integer between %d and %d", low, high))
	}
	*setting = chosen
	return value.Int(chosen)
}

// switchSetting takes a boolean, or the word for a choice up to last.
func switchSetting(c vm.Call, setting *choice, last choice) vm.Value {
	switch given := c.Get(1); {
	case given == value.Bool(true):
		*setting = on
	case given == value.Bool(false):
		*setting = off
	case !given.IsNil():
		chosen := slices.Index([]string{"off", "on", "null"}[:last+1], c.Text(1))
		if chosen < 0 {
			c.BadArgument(1, fmt.Sprintf("invalid option '%.1000s'", c.Text(1)))
		}
		*setting = choice(chosen)
	}
	if *setting == asNull {
		return c.String("null")
	}
	return value.Bool(*setting == on)
}

type jsonEncoder struct {
	*jsonSettings
	call vm.Call
	out  *vm.Buffer
}

func (j *jsonSettings) encode(c vm.Call) int {
	if c.Top() != 1 {
		return c.BadArgument(1, "expected 1 argument")
	}
	e := jsonEncoder{j, c, c.NewBuffer()}
	e.value(c.Get(1), 0)
	return c.Return(e.out.Finish())
}

func (e *jsonEncoder) refuse(v vm.Value, reason string) {
	e.call.Errorf("Cannot serialise %s: %s", v.Kind(), reason)
}

func (e *jsonEncoder) value(v vm.Value, depth int) {
	e.call.Spend(1)
	switch v.Kind() {
	case value.KindString:
		e.string(v.Text())
	case value.KindNumber:
		e.number(v)
	case value.KindBool:
		e.out.Add(strconv.FormatBool(v.Truthy()))
	case value.KindTable:
		e.table(v.Table(), depth+1)
	case value.KindNil, value.KindUserdata:
		e.out.Add("null")
	default:
		e.refuse(v, "type not supported")
	}
}

func (e *jsonEncoder) number(v vm.Value) {
	switch n := v.Float(); {
	case !math.IsNaN(n) && !math.IsInf(n, 0), e.encodeInvalid == on && !math.IsNaN(n):
		e.out.AddNumber(n, e.precision)
	case e.encodeInvalid == on:
		e.out.Add("nan")
	case e.encodeInvalid == asNull:
		e.out.Add("null")
	default:
		e.refuse(v, "must not be NaN or Inf")
	}
}

const (
	escapedBytes  = "\"\\/\b\f\n\r\t"
	escapeLetters = `"\/bfnrt`
)

// escapes has the text for each byte that does not stand for itself.
var escapes = func() (all [256]string) {
	for b := range ' ' {
		all[b] = fmt.Sprintf(`\u%04x`, b)
	}
	all[0x7f] = `\u007f`
	for i := range len(escapedBytes) {
		all[escapedBytes[i]] = `\` + escapeLetters[i:i+1]
	}
	return all
}()

func (e *jsonEncoder) string(text string) {
	e.call.SpendBytes(len(text))
	e.out.Grow(len(text) + 2)
	e.out.AddByte('"')
	plain := 0
	for i := range len(text) {
		if escape := escapes[text[i]]; escape != "" {
			e.out.Add(text[plain:i])
			e.out.Add(escape)
			plain = i + 1
		}
	}
	e.out.Add(text[plain:])
	e.out.AddByte('"')
}

// listShape returns a table's number of keys and its largest if all are positive integers, or else -1 for both.
func listShape(c vm.Call, t *value.Table) (count, largest int) {
	c.Spend(t.Slots() / 8)
	for key := range t.All {
		n := key.Float()
		if !key.IsNumber() || n < 1 || n > math.MaxInt32 || n != float64(int64(n)) {
			return -1, -1
		}
		count, largest = count+1, max(largest, int(n))
	}
	return count, largest
}

func (e *jsonEncoder) table(t *value.Table, depth int) {
	if depth > min(e.encodeDepth, depthCeiling) {
		e.call.Errorf("Cannot serialise, excessive nesting (%d)", depth)
	}
	e.call.Descend(depth)
	count, length := listShape(e.call, t)
	if e.sparseRatio > 0 && length > count*e.sparseRatio && length > e.sparseSafe {
		if e.convertSparse != on {
			e.refuse(t.Value(), "excessively sparse array")
		}
		length = 0
	}
	if length <= 0 {
		e.object(t, depth)
		return
	}
	for i, separator := 1, byte('['); i <= length; i, separator = i+1, ',' {
		e.out.AddByte(separator)
		e.value(t.At(i), depth)
	}
	e.out.AddByte(']')
}

func (e *jsonEncoder) object(t *value.Table, depth int) {
	e.out.AddByte('{')
	first := true
	for key, v := range t.All {
		if !first {
			e.out.AddByte(',')
		}
		first = false
		switch {
		case key.IsString():
			e.string(key.Text())
		case key.IsNumber():
			e.out.AddByte('"')
			e.number(key)
			e.out.AddByte('"')
		default:
			e.refuse(key, "table key must be a number or string")
		}
		e.out.AddByte(':')
		e.value(v, depth)
	}
	e.out.AddByte('}')
}
