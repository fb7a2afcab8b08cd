package codec

import (
	"math"

	lua "github.com/yuin/gopher-lua"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua51"
)

// packDepth is the nesting beyond which a table is packed as nil, which is what ends a cycle.
const packDepth = 16

// MessagePack's type bytes. Those of one family follow each other, each with twice the bytes of the one before.
const (
	fixMap, fixArray, fixString  = 0x80, 0x90, 0xa0
	nilByte, falseByte, trueByte = 0xc0, 0xc2, 0xc3
	float32Byte, float64Byte     = 0xca, 0xcb
	uint8Byte, int8Byte          = 0xcc, 0xd0
	string8, array16, map16      = 0xd9, 0xdc, 0xde
	negativeFix                  = 0xe0
)

func msgpackLibrary() map[string]lua51.Func {
	return map[string]lua51.Func{
		"pack":         msgpackPack,
		"unpack":       func(c lua51.Call) int { return msgpackUnpack(c, 0, 0) },
		"unpack_one":   func(c lua51.Call) int { return msgpackUnpack(c, 1, c.IntOr(2, 0)) },
		"unpack_limit": func(c lua51.Call) int { return msgpackUnpack(c, c.Int(2), c.IntOr(3, 0)) },
	}
}

// appendInteger writes the low size bytes of n.
func appendInteger(dst []byte, n uint64, size int, bigEndian bool) []byte {
	for i := range size {
		if bigEndian {
			i = size - 1 - i
		}
		dst = append(dst, byte(n>>(8*i)))
	}
	return dst
}

func readInteger(data string, bigEndian bool) (n uint64) {
	for i := range len(data) {
		if !bigEndian {
			i = len(data) - 1 - i
		}
		n = n<<8 | uint64(data[i])
	}
	return n
}

func signExtend(n uint64, size int) int64 {
	spare := 64 - 8*min(size, 8)
	return int64(n) << spare >> spare
}

type packer struct {
	vm  *lua51.VM
	out []byte
}

func msgpackPack(c lua51.Call) int {
	if c.GetTop() == 0 {
		return c.BadArgument(0, "MessagePack pack needs input.")
	}
	p := packer{vm: c.VM}
	for i := range c.GetTop() {
		p.value(c.Get(i+1), 0)
	}
	return c.ReturnString(string(p.out))
}

func (p *packer) put(kind byte, n uint64, size int) {
	p.out = appendInteger(append(p.vm.Grow(p.out, 9), kind), n, size, true)
}

// putSmallest uses the first member of a family that has room for magnitude.
func (p *packer) putSmallest(kind byte, size int, n, magnitude uint64) {
	for ; size < 8 && magnitude>>(8*size) != 0; size *= 2 {
		kind++
	}
	p.put(kind, n, size)
}

func (p *packer) header(count, fixLimit int, fix, kind byte, size int) {
	if count < fixLimit {
		p.put(fix|byte(count), 0, 0)
	} else {
		p.putSmallest(kind, size, uint64(count), uint64(count))
	}
}

func (p *packer) value(v lua.LValue, depth int) {
	switch v := v.(type) {
	case lua.LString:
		p.header(len(v), 32, fixString, string8, 1)
		p.out = p.vm.Append(p.out, string(v))
	case lua.LNumber:
		p.number(float64(v))
	case lua.LBool:
		if v {
			p.put(trueByte, 0, 0)
		} else {
			p.put(falseByte, 0, 0)
		}
	default:
		if t, ok := v.(*lua.LTable); ok && depth < packDepth {
			p.table(p.vm.Contents(t), depth+1)
		} else {
			p.put(nilByte, 0, 0)
		}
	}
}

func (p *packer) number(n float64) {
	switch whole := lua51.Truncate(n); {
	case float64(whole) != n && float64(float32(n)) == n:
		p.put(float32Byte, uint64(math.Float32bits(float32(n))), 4)
	case float64(whole) != n:
		p.put(float64Byte, math.Float64bits(n), 8)
	case whole >= -32 && whole < 128:
		p.put(byte(whole), 0, 0)
	case whole > 0:
		p.putSmallest(uint8Byte, 1, uint64(whole), uint64(whole))
	default:
		p.putSmallest(int8Byte, 1, uint64(whole), uint64(^whole)<<1)
	}
}

func (p *packer) table(t *lua.LTable, depth int) {
	count, largest := sequenceShape(t)
	if count == largest {
		p.header(count, 16, fixArray, array16, 2)
		for i := range count {
			p.value(lua51.Index(t, i+1), depth)
		}
		return
	}
	p.header(count, 16, fixMap, map16, 2)
	lua51.Each(t, func(key, value lua.LValue) {
		p.value(key, depth)
		p.value(value, depth)
	})
}

type unpacker struct {
	call lua51.Call
	rest string
}

// msgpackUnpack returns every value or, given a limit or an offset, the next offset and then at most limit values.
func msgpackUnpack(c lua51.Call, limit, offset int) int {
	data, all := c.Text(1), limit == 0 && offset == 0
	if offset < 0 || limit < 0 {
		return c.Errorf("Invalid request to unpack with offset of %d and limit of %d.", offset, len(data))
	}
	if offset > len(data) {
		return c.Errorf("Start offset %d greater than input length %d.", offset, len(data))
	}
	c.SetTop(0)
	u := unpacker{call: c, rest: data[offset:]}
	for u.rest != "" && (all || c.GetTop() < limit) {
		if !c.Room(1) {
			return c.Errorf("stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)")
		}
		c.Push(u.value(0))
	}
	if next := len(data) - len(u.rest); !all {
		if u.rest == "" {
			next = -1
		}
		c.Insert(lua.LNumber(next), 1)
	}
	return c.GetTop()
}

func (u *unpacker) take(n int) string {
	if n > len(u.rest) {
		u.call.Errorf("Missing bytes in input.")
	}
	data := u.rest[:n]
	u.rest = u.rest[n:]
	return data
}

func (u *unpacker) integer(size int) uint64 { return readInteger(u.take(size), true) }

func (u *unpacker) value(depth int) lua.LValue {
	u.call.VM.Spend(2)
	if depth > depthCeiling {
		u.call.Errorf("stack overflow (input is nested too deeply)")
	}
	switch kind := u.take(1)[0]; {
	case kind < fixMap || kind >= negativeFix:
		return lua.LNumber(int8(kind))
	case kind < fixArray:
		return u.pairs(int(kind-fixMap), depth+1)
	case kind < fixString:
		return u.items(int(kind-fixArray), depth+1)
	case kind < nilByte:
		return lua.LString(u.take(int(kind - fixString)))
	case kind >= map16:
		return u.pairs(int(u.integer(2<<(kind-map16))), depth+1)
	case kind >= array16:
		return u.items(int(u.integer(2<<(kind-array16))), depth+1)
	case kind >= string8:
		return lua.LString(u.take(int(u.integer(1 << (kind - string8)))))
	default:
		return u.scalar(kind)
	}
}

func (u *unpacker) scalar(kind byte) lua.LValue {
	switch {
	case kind == nilByte:
		return lua.LNil
	case kind == falseByte || kind == trueByte:
		return lua.LBool(kind == trueByte)
	case kind == float32Byte:
		return lua.LNumber(math.Float32frombits(uint32(u.integer(4))))
	case kind == float64Byte:
		return lua.LNumber(math.Float64frombits(u.integer(8)))
	case kind-uint8Byte < 4:
		return lua.LNumber(u.integer(1 << (kind - uint8Byte)))
	case kind-int8Byte < 4:
		size := 1 << (kind - int8Byte)
		return lua.LNumber(signExtend(u.integer(size), size))
	}
	u.call.Errorf("Bad data format in input.")
	return nil
}

func (u *unpacker) items(count, depth int) lua.LValue {
	t := lua51.NewTable(min(count, 16), 0) // the count is only a claim
	for i := range count {
		t.RawSetInt(i+1, u.value(depth))
	}
	return t
}

func (u *unpacker) pairs(count, depth int) lua.LValue {
	t := lua51.NewTable(0, min(count, 16))
	for range count {
		u.call.RawSet(t, u.value(depth), u.value(depth))
	}
	return t
}
