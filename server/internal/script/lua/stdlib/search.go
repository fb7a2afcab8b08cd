package stdlib

import (
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

// searchStart is the offset that the optional third argument asks for.
func searchStart(c vm.Call, subject string) int {
	return min(max(0, fromEnd(c.PositionOr(3, 1), len(subject))-1), len(subject))
}

func (p *patterns) find(c vm.Call) int {
	subject, text := c.Text(1), c.Text(2)
	start := searchStart(c, subject)
	if c.Get(4).Truthy() || !strings.ContainsAny(untilZero(text), "^$*+?.([%-") {
		at := strings.Index(subject[start:], text)
		if at < 0 {
			c.SpendBytes(len(subject) - start)
			return c.Return(value.Nil)
		}
		c.SpendBytes(at + len(text))
		return c.ReturnAll(value.Int(start+at+1), value.Int(start+at+len(text)))
	}
	m := matcher{call: c, subject: subject}
	m.use(p, text, true)
	if !m.search(start) {
		return c.Return(value.Nil)
	}
	return c.ReturnAll(value.Int(m.start+1), value.Int(m.end)) + m.pushCaptures(m.captureCount)
}

func (p *patterns) match(c vm.Call) int {
	m := matcher{call: c, subject: c.Text(1)}
	m.use(p, c.Text(2), true)
	if !m.search(searchStart(c, m.subject)) {
		return c.Return(value.Nil)
	}
	return m.pushCaptures(max(1, m.captureCount))
}

func (p *patterns) gmatch(c vm.Call) int {
	c.Text(1)
	c.Text(2)
	return c.Return(c.Native(p.nextMatch, c.Get(1), c.Get(2), value.Int(0)))
}

func (p *patterns) nextMatch(c vm.Call) int {
	state := c.Captured()
	m := matcher{call: c, subject: state[0].Text()}
	m.use(p, state[1].Text(), false)
	if !m.search(int(state[2].Float())) {
		return 0
	}
	state[2] = value.Int(max(m.end, m.start+1))
	return m.pushCaptures(max(1, m.captureCount))
}

func (p *patterns) gsub(c vm.Call) int {
	m, text, replacement := matcher{call: c, subject: c.Text(1)}, c.Text(2), c.Get(3)
	limit := c.IntOr(4, len(m.subject)+1)
	switch replacement.Kind() {
	case value.KindNumber:
		replacement = c.NumberString(replacement.Float())
	case value.KindString, value.KindTable, value.KindFunction:
	default:
		return c.BadArgument(3, "string/function/table expected")
	}
	m.use(p, text, true)
	held := len(m.pieces) * pieceBytes // while a replacement function runs
	c.Held += held
	out, count, copied := c.NewBuffer(), 0, 0
	for from := 0; count < limit && m.search(from); from = max(m.end, m.start+1) {
		out.Add(m.subject[copied:m.start])
		m.replace(out, replacement)
		count, copied = count+1, m.end
		if m.anchored {
			break
		}
	}
	out.Add(m.subject[copied:])
	c.Held -= held
	return c.ReturnAll(out.Finish(), value.Int(count))
}

func (m *matcher) replace(out *vm.Buffer, replacement vm.Value) {
	c := m.call
	var v vm.Value
	switch replacement.Kind() {
	case value.KindString:
		m.expand(out, replacement.Text())
		return
	case value.KindTable:
		v = c.Index(replacement, m.capture(0))
	default:
		c.Push(replacement)
		c.Invoke(m.pushCaptures(max(1, m.captureCount)), 1)
		v = c.Pop()
	}
	if !v.Truthy() {
		out.Add(m.subject[m.start:m.end])
	} else if !out.AddValue(v) {
		c.Errorf("invalid replacement value (a %s)", v.Kind())
	}
}

func (m *matcher) expand(out *vm.Buffer, template string) {
	for {
		plain, rest, found := strings.Cut(template, "%")
		out.Add(plain)
		switch {
		case !found:
			return
		case rest == "":
			out.AddByte(0)
			return
		case rest[0] == '0':
			out.Add(m.subject[m.start:m.end])
		case rest[0]-'1' < 9:
			out.AddValue(m.capture(int(rest[0] - '1')))
		default:
			out.AddByte(rest[0])
		}
		template = rest[1:]
		m.call.Spend(1)
	}
}
