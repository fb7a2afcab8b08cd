package lua51

import (
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// matcher runs one pattern over one subject. It backtracks through a list rather than by recursion, and every step
// counts towards the script's pauses.
type matcher struct {
	call     Call
	subject  string
	pieces   []piece
	anchored bool

	start, end int
	captures   []span
	choices    []choice
}

// span is a capture. An end of -1 marks a position.
type span struct{ start, end int }

// choice is a repetition that can still be tried at another length.
type choice struct{ piece, at, shortest int }

func (c Call) newMatcher(subject, pattern string, mayAnchor bool) *matcher {
	parser := patternParser{call: c, rest: untilZero(pattern)}
	m := &matcher{call: c, subject: subject, anchored: mayAnchor && parser.skip("^")}
	m.pieces = parser.parse()
	m.captures = make([]span, parser.captures)
	return m
}

// search finds the first match that starts at from or later.
func (m *matcher) search(from int) bool {
	for m.start = from; m.start <= len(m.subject); m.start++ {
		if m.matchHere() {
			return true
		}
		if m.anchored {
			break
		}
	}
	return false
}

func (m *matcher) matchHere() bool {
	m.choices = m.choices[:0]
	for next, at := 0, m.start; ; next++ {
		if next == len(m.pieces) {
			m.end = at
			return true
		}
		m.call.VM.Spend(1)
		at = m.step(next, at)
		if at >= 0 {
			continue
		}
		next, at = m.backtrack()
		if at < 0 {
			return false
		}
	}
}

// backtrack gives the latest open repetition its next length, and returns that piece and where it now ends.
func (m *matcher) backtrack() (index, at int) {
	for ; len(m.choices) > 0; m.choices = m.choices[:len(m.choices)-1] {
		c := &m.choices[len(m.choices)-1]
		switch p := &m.pieces[c.piece]; {
		case p.repeat == '-' && m.fits(p, c.at):
			c.at++
		case p.repeat != '-' && c.at > c.shortest:
			c.at--
		default:
			continue
		}
		return c.piece, c.at
	}
	return 0, -1
}

func (m *matcher) fits(p *piece, at int) bool { return at < len(m.subject) && p.set.has(m.subject[at]) }

// step matches one piece, and returns where it ends or -1.
func (m *matcher) step(index, at int) int {
	switch p := &m.pieces[index]; p.kind {
	case oneOf:
		return m.repeat(index, at)
	case openCapture:
		m.captures[p.capture].start = at
	case closeCapture:
		m.captures[p.capture].end = at
	case positionCapture:
		m.captures[p.capture] = span{at, -1}
	case backReference:
		earlier := m.captures[p.capture]
		if earlier.end < 0 || !strings.HasPrefix(m.subject[at:], m.subject[earlier.start:earlier.end]) {
			return -1
		}
		return at + earlier.end - earlier.start
	case balanced:
		return m.balance(p, at)
	case frontier:
		if p.set.has(m.byteAt(at-1)) || !p.set.has(m.byteAt(at)) {
			return -1
		}
	case endOfSubject:
		if at < len(m.subject) {
			return -1
		}
	}
	return at
}

func (m *matcher) byteAt(at int) byte {
	if at < 0 || at >= len(m.subject) {
		return 0
	}
	return m.subject[at]
}

func (m *matcher) repeat(index, at int) int {
	p, shortest, longest := &m.pieces[index], at, len(m.subject)
	switch p.repeat {
	case 0:
		shortest, longest = at+1, at+1
	case '+':
		shortest++
	case '?':
		longest = at + 1
	case '-':
		longest = at
	}
	end := at
	for end < longest && m.fits(p, end) {
		end++
	}
	m.call.VM.Spend((end - at) / 16)
	if end < shortest {
		return -1
	}
	if end > shortest || p.repeat == '-' {
		m.choices = append(m.choices, choice{index, end, shortest})
	}
	return end
}

func (m *matcher) balance(p *piece, at int) int {
	if at >= len(m.subject) || m.subject[at] != p.open {
		return -1
	}
	for depth := 1; at+1 < len(m.subject); {
		m.call.VM.Spend(1)
		at++
		switch m.subject[at] {
		case p.close:
			depth--
			if depth == 0 {
				return at + 1
			}
		case p.open:
			depth++
		}
	}
	return -1
}

// capture returns a capture by number. With none in the pattern, the first is the whole match.
func (m *matcher) capture(i int) lua.LValue {
	if i >= len(m.captures) {
		if i > 0 {
			m.call.Errorf("invalid capture index")
		}
		return lua.LString(m.subject[m.start:m.end])
	}
	if c := m.captures[i]; c.end >= 0 {
		return lua.LString(m.subject[c.start:c.end])
	}
	return lua.LNumber(m.captures[i].start + 1)
}

func (m *matcher) pushCaptures(c Call, count int) int {
	for i := range count {
		c.Push(m.capture(i))
	}
	return count
}
