package lua51

import "strings"

const maxCaptures = 32

// byteSet is a set of bytes.
type byteSet [4]uint64

func (s *byteSet) has(b byte) bool { return s[b>>6]>>(b&63)&1 != 0 }

func (s *byteSet) addRange(low, high byte) {
	for b := int(low); b <= int(high); b++ {
		s[b>>6] |= 1 << (b & 63)
	}
}

func (s *byteSet) add(other byteSet) {
	for i := range s {
		s[i] |= other[i]
	}
}

func (s byteSet) inverse() byteSet { return byteSet{^s[0], ^s[1], ^s[2], ^s[3]} }

// classRanges gives a class of the C locale as pairs of bounds.
func classRanges(letter byte) string {
	switch letter {
	case 'a':
		return "azAZ"
	case 'c':
		return "\x00\x1f\x7f\x7f"
	case 'd':
		return "09"
	case 'l':
		return "az"
	case 'p':
		return "!/:@[`{~"
	case 's':
		return "\t\r  "
	case 'u':
		return "AZ"
	case 'w':
		return "azAZ09"
	case 'x':
		return "afAF09"
	case 'z':
		return "\x00\x00"
	}
	return ""
}

// escaped is what follows a %: a class, its inverse if upper case, or the byte itself.
func escaped(b byte) (set byteSet) {
	ranges := ""
	if lower := b | 0x20; lower-'a' < 26 {
		ranges = classRanges(lower)
	}
	if ranges == "" {
		set.addRange(b, b)
		return set
	}
	for ; ranges != ""; ranges = ranges[2:] {
		set.addRange(ranges[0], ranges[1])
	}
	if b < 'a' {
		return set.inverse()
	}
	return set
}

type pieceKind uint8

const (
	oneOf pieceKind = iota
	openCapture
	closeCapture
	positionCapture
	backReference
	balanced
	frontier
	endOfSubject
)

// piece is one element of a compiled pattern.
type piece struct {
	kind        pieceKind
	repeat      byte // of oneOf: 0, or one of *+-?
	open, close byte // of balanced
	capture     int
	set         byteSet
}

// patternParser compiles a pattern, raising Lua's errors for a malformed one.
type patternParser struct {
	call     Call
	rest     string
	open     []int
	captures int
}

func (p *patternParser) take() byte {
	b := p.rest[0]
	p.rest = p.rest[1:]
	return b
}

func (p *patternParser) skip(prefix string) (found bool) {
	p.rest, found = strings.CutPrefix(p.rest, prefix)
	return found
}

func (p *patternParser) parse() (pieces []piece) {
	p.call.VM.Reserve(len(p.rest) * 48)
	pieces = make([]piece, 0, len(p.rest))
	for p.rest != "" {
		pieces = append(pieces, p.piece())
	}
	if len(p.open) > 0 {
		p.call.Errorf("unfinished capture")
	}
	return pieces
}

func (p *patternParser) piece() piece {
	switch {
	case p.skip("()"):
		return piece{kind: positionCapture, capture: p.newCapture()}
	case p.skip("("):
		p.open = append(p.open, p.newCapture())
		return piece{kind: openCapture, capture: p.captures - 1}
	case p.skip(")"):
		if len(p.open) == 0 {
			p.call.Errorf("invalid pattern capture")
		}
		capture := p.open[len(p.open)-1]
		p.open = p.open[:len(p.open)-1]
		return piece{kind: closeCapture, capture: capture}
	case p.rest == "$":
		p.rest = ""
		return piece{kind: endOfSubject}
	case p.skip("%b"):
		if len(p.rest) < 2 {
			p.call.Errorf("unbalanced pattern")
		}
		return piece{kind: balanced, open: p.take(), close: p.take()}
	case p.skip("%f"):
		if !p.skip("[") {
			p.call.Errorf("missing '[' after '%%f' in pattern")
		}
		return piece{kind: frontier, set: p.bracket()}
	case len(p.rest) > 1 && p.rest[0] == '%' && p.rest[1]-'0' <= 9:
		return p.backReference()
	}
	single := piece{set: p.single()}
	if p.rest != "" && strings.Contains("*+-?", p.rest[:1]) {
		single.repeat = p.take()
	}
	return single
}

func (p *patternParser) newCapture() int {
	p.captures++
	if p.captures > maxCaptures {
		p.call.Errorf("too many captures")
	}
	return p.captures - 1
}

func (p *patternParser) backReference() piece {
	p.take()
	capture := int(p.take()) - '1'
	for _, open := range p.open {
		if open == capture {
			capture = -1
		}
	}
	if capture < 0 || capture >= p.captures {
		p.call.Errorf("invalid capture index")
	}
	return piece{kind: backReference, capture: capture}
}

func (p *patternParser) single() (set byteSet) {
	switch b := p.take(); b {
	case '.':
		return set.inverse()
	case '[':
		return p.bracket()
	case '%':
		if p.rest == "" {
			p.call.Errorf("malformed pattern (ends with '%%')")
		}
		return escaped(p.take())
	default:
		set.addRange(b, b)
		return set
	}
}

// bracket reads a set after its [. A ] in first place is a member.
func (p *patternParser) bracket() (set byteSet) {
	negated := p.skip("^")
	for first := true; first || !p.skip("]"); first = false {
		if len(p.rest) < 2 {
			p.call.Errorf("malformed pattern (missing ']')")
		}
		switch b := p.take(); {
		case b == '%':
			set.add(escaped(p.take()))
		case len(p.rest) > 1 && p.rest[0] == '-' && p.rest[1] != ']':
			p.take()
			set.addRange(b, p.take())
		default:
			set.addRange(b, b)
		}
	}
	if negated {
		return set.inverse()
	}
	return set
}
