package stdlib

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

func stringLibrary() map[string]vm.Func {
	p := new(patterns)
	return map[string]vm.Func{
		"byte": stringByte, "char": stringChar, "rep": stringRep, "sub": stringSub, "format": stringFormat,
		"find": p.find, "match": p.match, "gmatch": p.gmatch, "gfind": p.gmatch, "gsub": p.gsub, "dump": stringDump,
		"len":     func(c vm.Call) int { return c.Return(value.Int(len(c.Text(1)))) },
		"upper":   editBytes(shiftCase('a', 'A')),
		"lower":   editBytes(shiftCase('A', 'a')),
		"reverse": editBytes(slices.Reverse[[]byte]),
	}
}

// stringDump gives only the signature of a binary chunk, since none can be loaded.
func stringDump(c vm.Call) int {
	if !isLua(c.Function(1)) {
		return c.Errorf("unable to dump given function")
	}
	return c.ReturnString("\x1bLuaQ")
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

func stringSub(c vm.Call) int {
	return c.ReturnString(substring(c.Text(1), c.Position(2), c.PositionOr(3, -1)))
}

func stringByte(c vm.Call) int {
	text := c.Text(1)
	first := fromEnd(c.PositionOr(2, 1), len(text))
	text = substring(text, first, c.PositionOr(3, first))
	if !c.Room(len(text)) {
		return c.Errorf("stack overflow (string slice too long)")
	}
	for i := range len(text) {
		c.Push(value.Int(int(text[i])))
	}
	return len(text)
}

func stringChar(c vm.Call) int {
	made, text := c.NewString(c.Top())
	for i := range text {
		code := c.Int(i + 1)
		text[i] = byte(code)
		if int(text[i]) != code {
			return c.BadArgument(i+1, "invalid value")
		}
	}
	return c.Return(made)
}

func stringRep(c vm.Call) int {
	text, count := c.Text(1), max(0, c.Int(2))
	made, room := c.NewString(len(text) * count)
	for filled := copy(room, text); filled < len(room); {
		filled += copy(room[filled:], room[:filled])
	}
	return c.Return(made)
}

func editBytes(edit func([]byte)) vm.Func {
	return func(c vm.Call) int {
		made, room := c.NewString(len(c.Text(1)))
		copy(room, c.Text(1))
		edit(room)
		return c.Return(made)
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
