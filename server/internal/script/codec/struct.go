package codec

import (
	"math"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua51"
)

const (
	integerOptions = "bBhHlLTiI"
	maxIntegerSize = 32
)

func structLibrary() map[string]lua51.Func {
	return map[string]lua51.Func{"pack": structPack, "unpack": structUnpack, "size": structSize}
}

// layout reads a format, one field at a time.
type layout struct {
	call      lua51.Call
	rest      string
	bigEndian bool
	alignment int

	option byte
	size   int
}

func newLayout(c lua51.Call) *layout { return &layout{call: c, rest: c.Text(1), alignment: 1} }

// next moves to the next field, applying the options before it.
func (l *layout) next() bool {
	for l.rest != "" {
		l.call.VM.Spend(1)
		l.option, l.rest = l.rest[0], l.rest[1:]
		switch l.option {
		case ' ':
		case '<', '>':
			l.bigEndian = l.option == '>'
		case '!':
			l.alignment = l.number(8)
			if l.alignment == 0 || l.alignment&(l.alignment-1) != 0 {
				l.call.Errorf("alignment %d is not a power of 2", l.alignment)
			}
		default:
			l.size = l.fieldSize()
			return true
		}
	}
	return false
}

func (l *layout) fieldSize() int {
	switch l.option {
	case 's':
		return 0
	case 'b', 'B', 'x':
		return 1
	case 'h', 'H':
		return 2
	case 'f':
		return 4
	case 'l', 'L', 'T', 'd':
		return 8
	case 'c':
		return l.number(1)
	case 'i', 'I':
		size := l.number(4)
		if size > maxIntegerSize {
			l.call.Errorf("integral size %d is larger than limit of %d", size, maxIntegerSize)
		}
		return size
	}
	return l.call.BadArgument(1, "invalid format option '"+string(rune(l.option))+"'")
}

func (l *layout) number(otherwise int) int {
	rest := strings.TrimLeft(l.rest, "0123456789")
	if len(rest) == len(l.rest) {
		return otherwise
	}
	n, err := strconv.ParseInt(l.rest[:len(l.rest)-len(rest)], 10, 32)
	if err != nil {
		l.call.Errorf("integral size overflow")
	}
	l.rest = rest
	return int(n)
}

// padding is the gap that aligns the field after offset bytes.
func (l *layout) padding(offset int) int {
	if l.size == 0 || l.option == 'c' {
		return 0
	}
	boundary := min(l.size, l.alignment)
	return (boundary - offset&(boundary-1)) & (boundary - 1)
}

func (l *layout) isInteger() bool { return strings.IndexByte(integerOptions, l.option) >= 0 }

func structPack(c lua51.Call) int {
	var out []byte
	for l, argument := newLayout(c), 2; l.next(); {
		out = append(c.VM.Grow(out, 2*maxIntegerSize), make([]byte, l.padding(len(out)))...)
		if l.option == 'x' {
			out = append(out, 0)
			continue
		}
		out = l.appendField(out, argument)
		argument++
	}
	return c.ReturnString(string(out))
}

func (l *layout) appendField(out []byte, argument int) []byte {
	switch c := l.call; {
	case l.isInteger():
		n := uint64(lua51.Truncate(c.Number(argument)))
		if large := c.Number(argument); large >= 1<<63 && large < 1<<64 {
			n = uint64(large)
		}
		return appendInteger(out, n, l.size, l.bigEndian)
	case l.option == 'f':
		return appendInteger(out, uint64(math.Float32bits(float32(c.Number(argument)))), l.size, l.bigEndian)
	case l.option == 'd':
		return appendInteger(out, math.Float64bits(c.Number(argument)), l.size, l.bigEndian)
	case l.option == 's':
		return append(c.VM.Append(out, c.Text(argument)), 0)
	case l.size == 0:
		return c.VM.Append(out, c.Text(argument))
	case len(c.Text(argument)) < l.size:
		c.BadArgument(argument+1, "string too short")
	}
	return l.call.VM.Append(out, l.call.Text(argument)[:l.size])
}

func structUnpack(c lua51.Call) int {
	l, data, at := newLayout(c), c.Text(2), c.IntOr(3, 1)-1
	if at < 0 {
		return c.BadArgument(3, "offset must be 1 or greater")
	}
	c.SetTop(0)
	for l.next() {
		at += l.padding(at)
		l.sizeFromData(data[min(at, len(data)):])
		if l.size < 0 || at+l.size > len(data) {
			return c.BadArgument(2, "data string too short")
		}
		if !c.Room(2) {
			return c.Errorf("stack overflow (too many results)")
		}
		if l.option != 'x' {
			c.Push(l.decode(data[at : at+l.size]))
		}
		at += l.size
	}
	c.Push(lua.LNumber(at + 1))
	return c.GetTop()
}

// sizeFromData sizes the fields that the format does not: s ends at a zero, and c0 takes the value before it.
func (l *layout) sizeFromData(data string) {
	c := l.call
	if l.option == 's' {
		l.size = strings.IndexByte(data, 0) + 1
		if l.size == 0 {
			c.Errorf("unfinished string in data")
		}
	} else if l.option == 'c' && l.size == 0 {
		if _, ok := lua51.ToNumber(c.Get(-1)); !ok {
			c.Errorf("format 'c0' needs a previous size")
		}
		l.size = c.Int(c.GetTop())
		c.Pop(1)
	}
}

func (l *layout) decode(field string) lua.LValue {
	switch l.option {
	case 'c':
		return lua.LString(field)
	case 's':
		return lua.LString(field[:len(field)-1])
	}
	switch n := readInteger(field, l.bigEndian); {
	case l.option == 'f':
		return lua.LNumber(math.Float32frombits(uint32(n)))
	case l.option == 'd':
		return lua.LNumber(math.Float64frombits(n))
	case l.option >= 'a':
		return lua.LNumber(signExtend(n, l.size))
	default:
		return lua.LNumber(n)
	}
}

func structSize(c lua51.Call) int {
	size := 0
	for l := newLayout(c); l.next(); size += l.padding(size) + l.size {
		if l.option == 's' {
			return c.BadArgument(1, "option 's' has no fixed size")
		}
		if l.option == 'c' && l.size == 0 {
			return c.BadArgument(1, "option 'c0' has no fixed size")
		}
	}
	return c.ReturnNumber(float64(size))
}
