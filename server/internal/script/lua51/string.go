package lua51

import (
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

func stringLibrary() map[string]Func {
	return map[string]Func{
		"byte": stringByte, "char": stringChar, "rep": stringRep, "sub": stringSub, "format": stringFormat,
		"find": stringFind, "match": stringMatch, "gmatch": stringGmatch, "gfind": stringGmatch, "gsub": stringGsub,
		"len":     func(c Call) int { return c.ReturnNumber(float64(len(c.Text(1)))) },
		"upper":   editBytes(shiftCase('a', 'A')),
		"lower":   editBytes(shiftCase('A', 'a')),
		"reverse": editBytes(slices.Reverse[[]byte]),
		// No binary chunk can be loaded, so its signature is all that a script can use of one.
		"dump": func(c Call) int { c.function(1); return c.ReturnString("\x1bLuaQ") },
	}
}

// fromEnd resolves a negative position.
func fromEnd(position, length int) int {
	if position < 0 {
		return max(0, position+length+1)
	}
	return position
}

func substring(text string, first, last int) string {
	first, last = max(1, fromEnd(first, len(text))), min(len(text), fromEnd(last, len(text)))
	if first > last {
		return ""
	}
	return text[first-1 : last]
}

func stringSub(c Call) int { return c.ReturnString(substring(c.Text(1), c.Int(2), c.IntOr(3, -1))) }

func stringByte(c Call) int {
	text := c.Text(1)
	first := fromEnd(c.IntOr(2, 1), len(text))
	text = substring(text, first, c.IntOr(3, first))
	if !c.Room(len(text)) {
		return c.Errorf("stack overflow (string slice too long)")
	}
	for i := range len(text) {
		c.Push(lua.LNumber(text[i]))
	}
	return len(text)
}

func stringChar(c Call) int {
	text := make([]byte, c.GetTop())
	for i := range text {
		code := c.Int(i + 1)
		text[i] = byte(code)
		if int(text[i]) != code {
			return c.BadArgument(i+1, "invalid value")
		}
	}
	return c.ReturnString(string(text))
}

func stringRep(c Call) int {
	text, count := c.Text(1), min(max(0, c.Int(2)), MaxString+1)
	c.VM.Reserve(len(text) * count)
	return c.ReturnString(strings.Repeat(text, count))
}

func editBytes(edit func([]byte)) Func {
	return func(c Call) int {
		c.VM.Reserve(len(c.Text(1)))
		text := []byte(c.Text(1))
		edit(text)
		return c.ReturnString(string(text))
	}
}

func shiftCase(from, to byte) func([]byte) {
	return func(text []byte) {
		for i, b := range text {
			if b-from < 26 {
				text[i] = b - from + to
			}
		}
	}
}

// searchStart is the offset that the optional third argument asks for.
func (c Call) searchStart(subject string) int {
	return min(max(0, fromEnd(c.IntOr(3, 1), len(subject))-1), len(subject))
}

func stringFind(c Call) int {
	subject, pattern := c.Text(1), c.Text(2)
	start := c.searchStart(subject)
	if lua.LVAsBool(c.Get(4)) || !strings.ContainsAny(pattern, "^$*+?.([%-") {
		at := strings.Index(subject[start:], pattern)
		c.VM.Spend(len(subject) / bytesPerStep)
		if at < 0 {
			return c.Return(lua.LNil)
		}
		return c.Return(lua.LNumber(start+at+1), lua.LNumber(start+at+len(pattern)))
	}
	m := c.newMatcher(subject, pattern, true)
	if !m.search(start) {
		return c.Return(lua.LNil)
	}
	return c.Return(lua.LNumber(m.start+1), lua.LNumber(m.end)) + m.pushCaptures(c, len(m.captures))
}

func stringMatch(c Call) int {
	m := c.newMatcher(c.Text(1), c.Text(2), true)
	if !m.search(c.searchStart(m.subject)) {
		return c.Return(lua.LNil)
	}
	return m.pushCaptures(c, max(1, len(m.captures)))
}

func stringGmatch(c Call) int {
	m, from := c.newMatcher(c.Text(1), c.Text(2), false), 0
	return c.Return(NewFunction(func(c Call) int {
		m.call = c
		if !m.search(from) {
			return 0
		}
		from = max(m.end, m.start+1)
		return m.pushCaptures(c, max(1, len(m.captures)))
	}))
}

func stringGsub(c Call) int {
	m, replacement := c.newMatcher(c.Text(1), c.Text(2), true), c.Get(3)
	if kind := replacement.Type(); kind != lua.LTString && kind != lua.LTNumber && kind != lua.LTTable && kind != lua.LTFunction {
		return c.BadArgument(3, "string/function/table expected")
	}
	var out []byte
	count, copied := 0, 0
	for from, limit := 0, c.IntOr(4, len(m.subject)+1); count < limit && m.search(from); from = max(m.end, m.start+1) {
		out = m.appendReplacement(c.VM.Append(out, m.subject[copied:m.start]), replacement)
		count, copied = count+1, m.end
		if m.anchored {
			break
		}
	}
	return c.Return(lua.LString(c.VM.Append(out, m.subject[copied:])), lua.LNumber(count))
}

func (m *matcher) appendReplacement(out []byte, replacement lua.LValue) []byte {
	c := m.call
	var value lua.LValue
	switch replacement.(type) {
	case *lua.LFunction:
		c.Push(replacement)
		c.Call(m.pushCaptures(c, max(1, len(m.captures))), 1)
		value = c.Get(-1)
		c.Pop(1)
	case *lua.LTable:
		value = c.GetTable(replacement, m.capture(0))
	default:
		template, _ := ToString(replacement)
		return m.appendTemplate(out, template)
	}
	text, ok := ToString(value)
	if lua.LVIsFalse(value) {
		text = m.subject[m.start:m.end]
	} else if !ok {
		c.Errorf("invalid replacement value (a %s)", value.Type())
	}
	return c.VM.Append(out, text)
}

func (m *matcher) appendTemplate(out []byte, template string) []byte {
	for vm := m.call.VM; ; {
		plain, rest, escaped := strings.Cut(template, "%")
		out = vm.Append(out, plain)
		if !escaped {
			return out
		}
		if rest == "" {
			return vm.Append(out, "\x00")
		}
		text := rest[:1]
		if rest[0] == '0' {
			text = m.subject[m.start:m.end]
		} else if rest[0]-'1' < 9 {
			text, _ = ToString(m.capture(int(rest[0] - '1')))
		}
		out, template = vm.Append(out, text), rest[1:]
	}
}
