package stdlib

import (
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

// matcher runs one pattern over one subject. It backtracks through a list rather than by recursion, and every step
// counts towards the script's pauses.
type matcher struct {
	*pattern
	call     vm.Call
	subject  string
	anchored bool

	start, end int
	captures   [maxCaptures]span
}

// span is a capture. An end of -1 marks a position.
type span struct{ start, end int32 }

// choice is a repetition that can still be tried at another length.
type choice struct{ piece, at, shortest int }

func (m *matcher) use(known *patterns, text string, mayAnchor bool) {
	if mayAnchor {
		text, m.anchored = strings.CutPrefix(text, "^")
	}
	m.pattern = known.compile(m.call, text)
}

// search finds the first match that starts at from or later.
func (m *matcher) search(from int) bool {
	if m.anchored {
		m.start = from
		return m.matchHere()
	}
	first := m.firstByte()
	for m.start = from; m.start <= len(m.subject); m.start++ {
		if first != nil {
			m.start = m.skip(m.start, first, false)
		}
		if m.matchHere() {
			return true
		}
	}
	return false
}

// firstByte is the set that every match starts with one of, or nil.
func (p *pattern) firstByte() *byteSet {
	for i := range p.pieces {
		if first := &p.pieces[i]; first.kind == oneOf && (first.repeat == 0 || first.repeat == '+') {
			return &first.set
		} else if first.kind != openCapture {
			break
		}
	}
	return nil
}

// skip passes the bytes that are in a set, or those that are not.
func (m *matcher) skip(from int, set *byteSet, members bool) int {
	at, subject := from, m.subject
	for uint(at) < uint(len(subject)) && set.has(subject[at]) == members {
		at++
	}
	m.call.Steps -= (at - from) / 16
	return at
}

func (m *matcher) matchHere() bool {
	m.choices = m.choices[:0]
	for next, at := 0, m.start; ; next++ {
		if next == len(m.pieces) {
			m.end = at
			return true
		}
		m.call.Spend(1)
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
		m.captures[p.capture].start = int32(at)
	case closeCapture:
		m.captures[p.capture].end = int32(at)
	case positionCapture:
		m.captures[p.capture] = span{int32(at), -1}
	case backReference:
		earlier := m.captures[p.capture]
		m.call.SpendBytes(max(0, int(earlier.end-earlier.start)))
		if earlier.end < 0 || !strings.HasPrefix(m.subject[at:], m.subject[earlier.start:earlier.end]) {
			return -1
		}
		return at + int(earlier.end-earlier.start)
	case balanced:
		return m.balance(p, at)
	case frontier:
		if p.set.has(m.byteAt(at-1)) || !p.set.has(m.byteAt(at)) {
			return -1
		}
	case malformed:
		m.call.RaiseAt(1, m.problem)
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
	p, shortest, end := &m.pieces[index], at, at
	switch p.repeat {
	case 0:
		if m.fits(p, at) {
			return at + 1
		}
		return -1
	case '+':
		shortest++
		end = m.skip(at, &p.set, true)
	case '*':
		end = m.skip(at, &p.set, true)
	case '?':
		if m.fits(p, at) {
			end++
		}
	}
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
		m.call.Spend(1)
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
func (m *matcher) capture(i int) vm.Value {
	if i >= m.captureCount {
		if i > 0 {
			m.call.Errorf("invalid capture index")
		}
		return m.call.String(m.subject[m.start:m.end])
	}
	if slices.Contains(m.unfinished, int32(i)) {
		m.call.Errorf("unfinished capture")
	}
	if c := m.captures[i]; c.end >= 0 {
		return m.call.String(m.subject[c.start:c.end])
	}
	return value.Int(int(m.captures[i].start) + 1)
}

func (m *matcher) pushCaptures(count int) int {
	for i := range count {
		m.call.Push(m.capture(i))
	}
	return count
}
