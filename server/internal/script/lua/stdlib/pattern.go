package stdlib

import (
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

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

// escaped has what follows a %: a class, its inverse if upper case, or the byte itself.
var escaped = func() (sets [256]byteSet) {
	for b := range sets {
		sets[b] = escapedSet(byte(b))
	}
	return sets
}()

func escapedSet(b byte) (set byteSet) {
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
	malformed // Lua complains only if matching gets this far
)

// piece is one element of a compiled pattern.
type piece struct {
	kind        pieceKind
	repeat      byte // of oneOf: 0, or one of *+-?
	open, close byte // of balanced
	capture     int32
	set         byteSet
}

// pieceBytes is the memory of a piece, and of the choice that it may leave open.
const pieceBytes = 64

// pattern is a compiled pattern.
type pattern struct {
	pieces       []piece
	captureCount int
	unfinished   []int32 // the captures that are never closed
	problem      string  // of a malformed piece, which is the last
	choices      []choice
}

// patterns holds a machine's recent patterns.
type patterns struct {
	byText map[string]*pattern
	bytes  int
}

const keptPatternBytes = 64 << 10

func (p *patterns) compile(c vm.Call, text string) *pattern {
	if known := p.byText[text]; known != nil {
		return known
	}
	parser := patternParser{pattern: new(pattern), rest: untilZero(text)}
	size := (len(text) + 4) * pieceBytes
	c.Charge(size)
	parser.pieces = make([]piece, 0, len(parser.rest))
	for parser.rest != "" && parser.problem == "" {
		next := parser.piece()
		if parser.problem != "" {
			next = piece{kind: malformed}
		}
		parser.pieces = append(parser.pieces, next)
	}
	if size <= keptPatternBytes {
		if p.byText == nil || p.bytes+size > keptPatternBytes {
			*p = patterns{byText: map[string]*pattern{}}
		}
		p.byText[strings.Clone(text)], p.bytes = parser.pattern, p.bytes+size
	}
	return parser.pattern
}

// patternParser compiles a pattern.
type patternParser struct {
	*pattern
	rest string
}

func (p *patternParser) refuse(problem string) piece {
	p.problem = problem
	return piece{}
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

func (p *patternParser) piece() piece {
	switch {
	case p.skip("()"):
		return piece{kind: positionCapture, capture: p.newCapture()}
	case p.skip("("):
		p.unfinished = append(p.unfinished, p.newCapture())
		return piece{kind: openCapture, capture: int32(p.captureCount - 1)}
	case p.skip(")"):
		if len(p.unfinished) == 0 {
			return p.refuse("invalid pattern capture")
		}
		capture := p.unfinished[len(p.unfinished)-1]
		p.unfinished = p.unfinished[:len(p.unfinished)-1]
		return piece{kind: closeCapture, capture: capture}
	case p.rest == "$":
		p.rest = ""
		return piece{kind: endOfSubject}
	case p.skip("%b"):
		if len(p.rest) < 2 {
			return p.refuse("unbalanced pattern")
		}
		return piece{kind: balanced, open: p.take(), close: p.take()}
	case p.skip("%f"):
		if !p.skip("[") {
			return p.refuse("missing '[' after '%f' in pattern")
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

func (p *patternParser) newCapture() int32 {
	p.captureCount++
	if p.captureCount > maxCaptures {
		p.refuse("too many captures")
	}
	return int32(p.captureCount - 1)
}

func (p *patternParser) backReference() piece {
	p.take()
	capture := int32(p.take()) - '1'
	if capture < 0 || int(capture) >= p.captureCount || slices.Contains(p.unfinished, capture) {
		return p.refuse("invalid capture index")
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
			return p.refuse("malformed pattern (ends with '%')").set
		}
		return escaped[p.take()]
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
			return p.refuse("malformed pattern (missing ']')").set
		}
		switch b := p.take(); {
		case b == '%':
			set.add(escaped[p.take()])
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
