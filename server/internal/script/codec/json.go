package codec

import (
	"fmt"
	"math"

	lua "github.com/yuin/gopher-lua"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua51"
)

// depthCeiling holds whatever depth a script asks for, so that the Go stack stays small.
const depthCeiling = 10_000

// json is one cjson table's settings.
type json struct {
	null                    lua.LValue
	encodeDepth, precision  int
	decodeDepth             int
	sparseRatio, sparseSafe int
	convertSparse           string
	keepBuffer              string
	encodeInvalid           string
	decodeInvalid           string
}

func newJSON(null lua.LValue) *json {
	j := &json{null: null}
	j.reset()
	return j
}

func (j *json) reset() {
	*j = json{
		null: j.null, encodeDepth: 1000, decodeDepth: 1000, precision: 14, sparseRatio: 2, sparseSafe: 10,
		convertSparse: "off", keepBuffer: "on", encodeInvalid: "off", decodeInvalid: "on",
	}
}

func (j *json) functions() map[string]lua51.Func {
	return map[string]lua51.Func{
		"encode": j.encode, "decode": j.decode, "new": j.clone,
		"encode_max_depth":        func(c lua51.Call) int { return c.Return(intSetting(c, 1, &j.encodeDepth, 1, math.MaxInt32)) },
		"decode_max_depth":        func(c lua51.Call) int { return c.Return(intSetting(c, 1, &j.decodeDepth, 1, math.MaxInt32)) },
		"encode_number_precision": func(c lua51.Call) int { return c.Return(intSetting(c, 1, &j.precision, 1, 14)) },
		"encode_keep_buffer":      func(c lua51.Call) int { return c.Return(switchSetting(c, &j.keepBuffer, "")) },
		"encode_invalid_numbers":  func(c lua51.Call) int { return c.Return(switchSetting(c, &j.encodeInvalid, "null")) },
		"decode_invalid_numbers":  func(c lua51.Call) int { return c.Return(switchSetting(c, &j.decodeInvalid, "")) },
		"encode_sparse_array": func(c lua51.Call) int {
			return c.Return(switchSetting(c, &j.convertSparse, ""),
				intSetting(c, 2, &j.sparseRatio, 0, math.MaxInt32), intSetting(c, 3, &j.sparseSafe, 0, math.MaxInt32))
		},
	}
}

func (j *json) library(vm *lua51.VM) *lua.LTable {
	return vm.Library(j.functions(), map[string]lua.LValue{"null": j.null, "_NAME": lua.LString("cjson"), "_VERSION": lua.LString("2.1.0")})
}

// clone is cjson.new, whose table belongs to the script.
func (j *json) clone(c lua51.Call) int {
	table := lua51.Record("null", j.null)
	for name, fn := range newJSON(j.null).functions() {
		table.RawSetString(name, lua51.NewFunction(fn))
	}
	return c.Return(table)
}

func intSetting(c lua51.Call, n int, setting *int, low, high int) lua.LValue {
	value := c.IntOr(n, *setting)
	if value < low || value > high {
		c.BadArgument(1, fmt.Sprintf("expected integer between %d and %d", low, high))
	}
	*setting = value
	return lua.LNumber(value)
}

// switchSetting takes a boolean, "on", "off" or one more word.
func switchSetting(c lua51.Call, setting *string, extra string) lua.LValue {
	switch c.Get(1) {
	case lua.LTrue:
		*setting = "on"
	case lua.LFalse:
		*setting = "off"
	default:
		word := c.TextOr(1, *setting)
		if word != "on" && word != "off" && (word != extra || word == "") {
			c.BadArgument(1, "invalid option '"+word+"'")
		}
		*setting = word
	}
	if *setting == extra {
		return lua.LString(extra)
	}
	return lua.LBool(*setting == "on")
}

type jsonEncoder struct {
	*json
	call lua51.Call
	out  []byte
}

func (j *json) encode(c lua51.Call) int {
	if c.GetTop() != 1 {
		return c.BadArgument(1, "expected 1 argument")
	}
	e := jsonEncoder{json: j, call: c}
	e.value(c.Get(1), 0)
	return c.ReturnString(string(e.out))
}

func (e *jsonEncoder) write(text string) { e.out = e.call.VM.Append(e.out, text) }

func (e *jsonEncoder) refuse(v lua.LValue, reason string) {
	e.call.Errorf("Cannot serialise %s: %s", v.Type(), reason)
}

func (e *jsonEncoder) value(v lua.LValue, depth int) {
	switch v := v.(type) {
	case lua.LString:
		e.string(string(v))
	case lua.LNumber:
		e.number(v)
	case lua.LBool:
		e.write(v.String())
	case *lua.LTable:
		e.table(e.call.VM.Contents(v), depth+1)
	default:
		if v != lua.LNil && v != e.null {
			e.refuse(v, "type not supported")
		}
		e.write("null")
	}
}

func (e *jsonEncoder) number(v lua.LNumber) {
	switch n := float64(v); {
	case !math.IsNaN(n) && !math.IsInf(n, 0), e.encodeInvalid == "on" && !math.IsNaN(n):
		e.out = lua51.AppendNumber(e.call.VM.Grow(e.out, 32), n, e.precision)
	case e.encodeInvalid == "on":
		e.write("nan")
	case e.encodeInvalid == "null":
		e.write("null")
	default:
		e.refuse(v, "must not be NaN or Inf")
	}
}

const (
	escapedBytes  = "\"\\/\b\f\n\r\t"
	escapeLetters = `"\/bfnrt`
)

func (e *jsonEncoder) string(text string) {
	e.write(`"`)
	plain := 0
	for i := range len(text) {
		if b := text[i]; b < ' ' || b == '"' || b == '\\' || b == '/' || b == 0x7f {
			e.write(text[plain:i])
			e.write(escape(b))
			plain = i + 1
		}
	}
	e.write(text[plain:])
	e.write(`"`)
}

func escape(b byte) string {
	for i := range len(escapedBytes) {
		if escapedBytes[i] == b {
			return `\` + escapeLetters[i:i+1]
		}
	}
	return fmt.Sprintf(`\u%04x`, b)
}

// sequenceShape returns a table's number of keys, and its largest if all are positive integers, or else -1.
func sequenceShape(t *lua.LTable) (count, largest int) {
	lua51.Each(t, func(key, _ lua.LValue) {
		count++
		if n, ok := key.(lua.LNumber); !ok || n < 1 || n != lua.LNumber(int64(n)) {
			largest = -1
		} else if largest >= 0 {
			largest = max(largest, int(n))
		}
	})
	return count, largest
}

func (e *jsonEncoder) table(t *lua.LTable, depth int) {
	if depth > min(e.encodeDepth, depthCeiling) {
		e.call.Errorf("Cannot serialise, excessive nesting (%d)", depth)
	}
	count, length := sequenceShape(t)
	if e.sparseRatio > 0 && length > count*e.sparseRatio && length > e.sparseSafe {
		if e.convertSparse != "on" {
			e.refuse(t, "excessively sparse array")
		}
		length = 0
	}
	if length <= 0 {
		e.object(t, depth)
		return
	}
	for i, separator := 1, "["; i <= length; i, separator = i+1, "," {
		e.write(separator)
		e.value(lua51.Index(t, i), depth)
	}
	e.write("]")
}

func (e *jsonEncoder) object(t *lua.LTable, depth int) {
	e.write("{")
	separator := ""
	lua51.Each(t, func(key, value lua.LValue) {
		e.write(separator)
		separator = ","
		name, ok := lua51.ToString(key)
		if !ok {
			e.refuse(key, "table key must be a number or string")
		}
		e.string(name)
		e.write(":")
		e.value(value, depth)
	})
	e.write("}")
}
