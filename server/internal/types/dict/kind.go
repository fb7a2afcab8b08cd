package dict

import (
	"encoding/binary"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

// Kind is the object.Kind of a value that is packed or else one table.
type Kind struct{}

// Encoding implements object.Kind.
func (Kind) Encoding(v *object.Value) string {
	return [...]string{pack.Records: "listpack", pack.Integers: "intset", pack.Nodes: "hashtable"}[pack.FormOf(v.Bytes())]
}

// live is Of, except that a table that has been freed counts as none.
func live(v *object.Value) (Table, bool) {
	t, _, large := Of(v)
	return t, large && rootRef(v.Bytes()) != 0
}

// NodeBytes implements object.Kind, exactly.
func (Kind) NodeBytes(v *object.Value) int64 {
	if t, ok := live(v); ok {
		return t.root.bytes
	}
	return 0
}

// Free implements object.Kind.
func (Kind) Free(v *object.Value, budget int) (done bool) {
	t, ok := live(v)
	if !ok {
		return true
	}
	for budget = max(budget, 1); t.root.segments > 0; t.root.segments-- {
		if budget <= 0 {
			return false
		}
		s := t.list()[t.root.segments-1]
		budget -= 1 + int(t.header(s).count)
		for _, held := range t.slots(s) {
			if held != 0 {
				t.Release(held.entry())
			}
		}
		t.Release(s.ref())
	}
	if t.root.index != 0 {
		t.Release(t.root.index)
	}
	v.Arena.Free(rootRef(v.Bytes()))
	clear(v.Bytes()[1:HeaderSize])
	return true
}

// Clone implements object.Kind.
func (Kind) Clone(dst, src *object.Value) {
	from, packed, large := Of(src)
	if !large {
		dst.Set(packed)
		return
	}
	to := New(dst.Arena, dst.Resize(HeaderSize), from.Len())
	for key, value := range from.All {
		to.Insert(key, value)
	}
}

// Relocate implements object.Kind.
func (Kind) Relocate(v *object.Value, cursor uint64, budget int) (next uint64) {
	return Relocate(v, cursor, budget, v.Arena.Relocate)
}

// Relocate is Kind.Relocate for an owner that refers to entries too, and so moves them itself.
func Relocate(v *object.Value, cursor uint64, budget int, move func(entry arena.Ref) arena.Ref) (next uint64) {
	if _, ok := live(v); !ok {
		return 0
	}
	a, header := v.Arena, v.Bytes()
	binary.LittleEndian.PutUint64(header[1:], uint64(a.Relocate(rootRef(header))))
	t := Open(a, header)
	t.root.index = a.Relocate(t.root.index)
	list := t.list()
	for budget = max(budget, 1); cursor < uint64(len(list)); cursor++ {
		if budget <= 0 {
			return cursor
		}
		s := list[cursor]
		if moved := a.Relocate(s.ref()); moved != s.ref() {
			s = s&^refMask | segment(moved)
			t.publish(s)
		}
		slots := t.slots(s)
		for i, held := range slots {
			if held != 0 {
				slots[i] = held.tag() | slot(move(held.entry()))
			}
		}
		budget -= 1 + int(t.header(s).count)
	}
	return 0
}
