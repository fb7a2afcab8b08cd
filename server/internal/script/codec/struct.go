package codec

import (
	"math"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

const (
	integerOptions = "bBhHlLTiI"
	maxIntegerSize = 32
)

func structLibrary() map[string]vm.Func {
	return map[string]vm.Func{"pack": structPack, "unpack": structUnpack, "size": structSize}
}

// layout reads a format, one field at a time.
type layout struct {
	call      vm.Call
	rest      string
	bigEndian bool
	alignment int

	option byte
	size   int
}

func newLayout(c vm.Call) *layout { return &layout{call: c, rest: c.Text(1), alignment: 1} }

// next moves to the next field, applying the options before it.
func (l *layout) next() bool {
	for l.rest != "" {
		l.call.Spend(1)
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

func structPack(c vm.Call) int {
	l, out := newLayout(c), c.NewBuffer()
	for argument := 2; l.next(); {
		out.Grow(2 * maxIntegerSize)
		out.Bytes = append(out.Bytes, make([]byte, l.padding(len(out.Bytes)))...)
		if l.option == 'x' {
			out.AddByte(0)
			continue
		}
		l.writeField(out, argument)
		argument++
	}
	return c.Return(out.Finish())
}

func (l *layout) writeField(out *vm.Buffer, argument int) {
	put := func(n uint64) { out.Bytes = appendInteger(out.Bytes, n, l.size, l.bigEndian) }
	switch c := l.call; {
	case l.isInteger():
		put(value.Unsigned(c.Number(argument)))
	case l.option == 'f':
		put(uint64(math.Float32bits(float32(c.Number(argument)))))
	case l.option == 'd':
		put(math.Float64bits(c.Number(argument)))
	case l.option == 's':
		out.Add(c.Text(argument))
		out.AddByte(0)
	case l.size == 0:
		out.Add(c.Text(argument))
	case len(c.Text(argument)) < l.size:
		c.BadArgument(argument+1, "string too short")
	default:
		out.Add(c.Text(argument)[:l.size])
	}
}

func structUnpack(c vm.Call) int {
	l, data, at := newLayout(c), c.Text(2), c.PositionOr(3, 1)-1
	if at < 0 {
		return c.BadArgument(3, "offset must be 1 or greater")
	}
	c.SetTop(2)
	for l.next() {
		at += l.padding(at)
		l.sizeFromData(data[min(at, len(data)):])
		if l.size < 0 || l.size > len(data)-at {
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
	c.Push(value.Int(at + 1))
	return c.Top() - 2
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
		if _, ok := c.ToNumber(c.Get(c.Top())); !ok || c.Top() == 2 {
			c.Errorf("format 'c0' needs a previous size")
		}
		l.size = int(value.Unsigned(c.Number(c.Top())))
		c.Pop()
	}
}

func (l *layout) decode(field string) vm.Value {
	switch l.option {
	case 'c':
		return l.call.String(field)
	case 's':
		return l.call.String(field[:len(field)-1])
	}
	switch n := readInteger(field, l.bigEndian); {
	case l.option == 'f':
		return value.Number(float64(math.Float32frombits(uint32(n))))
	case l.option == 'd':
		return value.Number(math.Float64frombits(n))
	case l.option >= 'a':
		return value.Number(float64(signExtend(n, l.size)))
	default:
		return value.Number(float64(n))
	}
}

func structSize(c vm.Call) int {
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
