package codec

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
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

func msgpackLibrary() map[string]vm.Func {
	return map[string]vm.Func{
		"pack":         msgpackPack,
		"unpack":       func(c vm.Call) int { return msgpackUnpack(c, 0, 0) },
		"unpack_one":   func(c vm.Call) int { return msgpackUnpack(c, 1, c.IntOr(2, 0)) },
		"unpack_limit": func(c vm.Call) int { return msgpackUnpack(c, c.Int(2), c.IntOr(3, 0)) },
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
	call vm.Call
	out  *vm.Buffer
}

func msgpackPack(c vm.Call) int {
	if c.Top() == 0 {
		return c.BadArgument(0, "MessagePack pack needs input.")
	}
	p := packer{c, c.NewBuffer()}
	for i := range c.Top() {
		p.value(c.Get(i+1), 0)
	}
	return c.Return(p.out.Finish())
}

func (p *packer) put(kind byte, n uint64, size int) {
	p.call.Spend(1)
	p.out.Grow(1 + size)
	p.out.Bytes = appendInteger(append(p.out.Bytes, kind), n, size, true)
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

func (p *packer) value(v vm.Value, depth int) {
	switch {
	case v.IsString():
		p.header(len(v.Text()), 32, fixString, string8, 1)
		p.out.Add(v.Text())
	case v.IsNumber():
		p.number(v.Float())
	case v == value.Bool(true):
		p.put(trueByte, 0, 0)
	case v == value.Bool(false):
		p.put(falseByte, 0, 0)
	case v.Table() != nil && depth < packDepth:
		p.table(v.Table(), depth+1)
	default:
		p.put(nilByte, 0, 0)
	}
}

func (p *packer) number(n float64) {
	switch whole := value.Truncate(n); {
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

func (p *packer) table(t *value.Table, depth int) {
	count, largest := listShape(p.call, t)
	if count >= 0 && count == largest {
		p.header(count, 16, fixArray, array16, 2)
		for i := range count {
			p.value(t.At(i+1), depth)
		}
		return
	}
	count = 0
	for range t.All {
		count++
	}
	p.header(count, 16, fixMap, map16, 2)
	for key, v := range t.All {
		p.value(key, depth)
		p.value(v, depth)
	}
}

type unpacker struct {
	call vm.Call
	rest string
}

// msgpackUnpack returns every value or, given a limit or an offset, the next offset and then at most limit values.
func msgpackUnpack(c vm.Call, limit, offset int) int {
	data, all := c.Text(1), limit == 0 && offset == 0
	if offset < 0 || limit < 0 {
		return c.Errorf("Invalid request to unpack with offset of %d and limit of %d.", offset, len(data))
	}
	if offset > len(data) {
		return c.Errorf("Start offset %d greater than input length %d.", offset, len(data))
	}
	c.SetTop(1)
	u := unpacker{call: c, rest: data[offset:]}
	for u.rest != "" && (all || c.Top()-1 < limit) {
		if !c.Room(1) {
			return c.Errorf("stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)")
		}
		c.Push(u.value(0))
	}
	if all {
		return c.Top() - 1
	}
	next := len(data) - len(u.rest)
	if u.rest == "" {
		next = -1
	}
	c.Arguments()[0] = value.Int(next)
	return c.Top()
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

func (u *unpacker) value(depth int) vm.Value {
	u.call.Spend(2)
	if depth > depthCeiling {
		u.call.Errorf("stack overflow (input is nested too deeply)")
	}
	u.call.Descend(depth)
	switch kind := u.take(1)[0]; {
	case kind < fixMap || kind >= negativeFix:
		return value.Number(float64(int8(kind)))
	case kind < fixArray:
		return u.pairs(int(kind-fixMap), depth+1)
	case kind < fixString:
		return u.items(int(kind-fixArray), depth+1)
	case kind < nilByte:
		return u.call.String(u.take(int(kind - fixString)))
	case kind >= map16:
		return u.pairs(int(u.integer(2<<(kind-map16))), depth+1)
	case kind >= array16:
		return u.items(int(u.integer(2<<(kind-array16))), depth+1)
	case kind >= string8:
		return u.call.String(u.take(int(u.integer(1 << (kind - string8)))))
	default:
		return u.scalar(kind)
	}
}

func (u *unpacker) scalar(kind byte) vm.Value {
	switch {
	case kind == nilByte:
		return value.Nil
	case kind == falseByte || kind == trueByte:
		return value.Bool(kind == trueByte)
	case kind == float32Byte:
		return value.Number(float64(math.Float32frombits(uint32(u.integer(4)))))
	case kind == float64Byte:
		return value.Number(math.Float64frombits(u.integer(8)))
	case kind-uint8Byte < 4:
		return value.Number(float64(u.integer(1 << (kind - uint8Byte))))
	case kind-int8Byte < 4:
		size := 1 << (kind - int8Byte)
		return value.Number(float64(signExtend(u.integer(size), size)))
	}
	u.call.Errorf("Bad data format in input.")
	return value.Nil
}

func (u *unpacker) items(count, depth int) vm.Value {
	t := u.call.PushTable(0, 0) // the count is only a claim
	for i := range count {
		t.SetAt(&u.call.Heap, i+1, u.value(depth))
	}
	return u.call.Pop()
}

func (u *unpacker) pairs(count, depth int) vm.Value {
	t := u.call.PushTable(0, 0)
	for range count {
		u.call.Push(u.value(depth))
		v := u.value(depth)
		u.call.RawSet(t, u.call.Pop(), v)
	}
	return u.call.Pop()
}
