package codec

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

type jsonDecoder struct {
	*jsonSettings
	call vm.Call
	text string
	at   int
}

func (j *jsonSettings) decode(c vm.Call) int {
	if c.Top() != 1 {
		return c.BadArgument(1, "expected 1 argument")
	}
	d := jsonDecoder{jsonSettings: j, call: c, text: c.Text(1)}
	if len(d.text) >= 2 && (d.text[0] == 0 || d.text[1] == 0) {
		return c.Errorf("JSON parser does not support UTF-16 or UTF-32")
	}
	decoded := d.value(0)
	if d.peek() != 0 {
		d.expected("the end")
	}
	return c.Return(decoded)
}

// peek skips spaces and returns the next byte, or 0 at the end.
func (d *jsonDecoder) peek() byte {
	for ; d.at < len(d.text); d.at++ {
		if b := d.text[d.at]; b != ' ' && b != '\t' && b != '\n' && b != '\r' {
			return b
		}
	}
	return 0
}

func (d *jsonDecoder) skip(b byte) bool {
	found := d.peek() == b
	if found {
		d.at++
	}
	return found
}

// expected complains of the next token, under cjson's name for it.
func (d *jsonDecoder) expected(want string) {
	names := map[byte]string{
		0: "T_END", '{': "T_OBJ_BEGIN", '}': "T_OBJ_END", '[': "T_ARR_BEGIN", ']': "T_ARR_END", ',': "T_COMMA", ':': "T_COLON",
	}
	found, start := names[d.peek()], d.at
	if found == "" {
		switch d.scalar(want).Kind() {
		case value.KindString:
			found = "T_STRING"
		case value.KindNumber:
			found = "T_NUMBER"
		case value.KindBool:
			found = "T_BOOLEAN"
		default:
			found = "T_NULL"
		}
	}
	d.at = start
	d.fail(want, found)
}

func (d *jsonDecoder) fail(want, found string) {
	d.call.Errorf("Expected %s but found %s at character %d", want, found, d.at+1)
}

func (d *jsonDecoder) value(depth int) vm.Value {
	d.call.Spend(2)
	switch opener := d.peek(); opener {
	case '{', '[':
		d.at++
		if depth >= min(d.decodeDepth, depthCeiling) {
			d.call.Errorf("Found too many nested data structures (%d) at character %d", depth+1, d.at)
		}
		d.call.Descend(depth)
		if opener == '{' {
			return d.object(depth + 1)
		}
		return d.array(depth + 1)
	case 0, '}', ']', ',', ':':
		d.expected("value")
	}
	return d.scalar("value")
}

func (d *jsonDecoder) array(depth int) vm.Value {
	t := d.call.PushTable(0, 0)
	for i, more := 1, !d.skip(']'); more; i++ {
		t.SetAt(&d.call.Heap, i, d.value(depth))
		more = !d.skip(']')
		if more && !d.skip(',') {
			d.expected("comma or array end")
		}
	}
	return d.call.Pop()
}

func (d *jsonDecoder) object(depth int) vm.Value {
	t := d.call.PushTable(0, 0)
	for more := !d.skip('}'); more; {
		if d.peek() != '"' {
			d.expected("object key string")
		}
		d.call.Push(d.string("object key string"))
		if !d.skip(':') {
			d.expected("colon")
		}
		v := d.value(depth)
		t.Set(&d.call.Heap, d.call.Pop(), v)
		more = !d.skip('}')
		if more && !d.skip(',') {
			d.expected("comma or object end")
		}
	}
	return d.call.Pop()
}

func (d *jsonDecoder) scalar(want string) vm.Value {
	switch rest := d.text[d.at:]; {
	case rest[0] == '"':
		return d.string(want)
	case strings.HasPrefix(rest, "true"):
		d.at += len("true")
		return value.Bool(true)
	case strings.HasPrefix(rest, "false"):
		d.at += len("false")
		return value.Bool(false)
	case strings.HasPrefix(rest, "null"):
		d.at += len("null")
		return value.Null()
	}
	return d.number(want)
}

// number takes the longest prefix that C would, which includes hexadecimal, inf and nan unless that is turned off.
func (d *jsonDecoder) number(want string) vm.Value {
	text := d.text[d.at:]
	signed := text[0] == '-' || text[0]-'0' <= 9
	n, rest, ok := value.CutNumber(text)
	if length := len(text) - len(rest); ok && text[0] != '.' && (d.decodeInvalid == on || strictNumber(text[:length])) {
		d.at += length
		return value.Number(n)
	}
	if signed {
		d.fail(want, "invalid number")
	}
	d.fail(want, "invalid token")
	return value.Nil
}

func strictNumber(text string) bool {
	text = strings.TrimPrefix(text, "-")
	return text[0]-'0' <= 9 && (len(text) == 1 || text[0] != '0' || strings.Contains(".eE", text[1:2]))
}

func (d *jsonDecoder) string(want string) vm.Value {
	var out *vm.Buffer
	for d.at++; ; {
		text, end := d.text, d.at
		for end < len(text) && text[end] != '"' && text[end] != '\\' && text[end] != 0 {
			end++
		}
		plain := text[d.at:end]
		d.at = end
		if end == len(text) || text[end] == 0 {
			d.fail(want, "unexpected end of string")
		}
		if text[end] == '"' && out == nil {
			d.at++
			return d.call.String(plain)
		}
		if out == nil {
			out = d.call.NewBuffer()
		}
		out.Add(plain)
		if text[end] == '"' {
			d.at++
			return out.Finish()
		}
		out.Grow(utf8.UTFMax)
		out.Bytes = d.appendEscape(out.Bytes, want)
	}
}

func (d *jsonDecoder) appendEscape(out []byte, want string) []byte {
	rest := d.text[d.at:]
	if !strings.HasPrefix(rest, `\u`) {
		letter := -1
		if len(rest) > 1 {
			letter = strings.IndexByte(escapeLetters, rest[1])
		}
		if letter < 0 {
			d.fail(want, "invalid escape code")
		}
		d.at += 2
		return append(out, escapedBytes[letter])
	}
	r, length := codeUnit(rest), 6
	if utf16.IsSurrogate(r) {
		r, length = utf16.DecodeRune(r, codeUnit(rest[6:])), 12
		if r == utf8.RuneError {
			r = -1
		}
	}
	if r < 0 {
		d.fail(want, "invalid unicode escape code")
	}
	d.at += length
	return utf8.AppendRune(out, r)
}

// codeUnit reads \uXXXX, or returns -1.
func codeUnit(text string) rune {
	if len(text) < 6 || !strings.HasPrefix(text, `\u`) {
		return -1
	}
	unit, err := strconv.ParseUint(text[2:6], 16, 16)
	if err != nil {
		return -1
	}
	return rune(unit)
}
