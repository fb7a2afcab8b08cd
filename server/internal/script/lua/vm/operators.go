package vm

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/code"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
)

// The fields of a metatable.
var (
	onIndex, onNewIndex  = value.Constant("__index"), value.Constant("__newindex")
	onCall, onConcat     = value.Constant("__call"), value.Constant("__concat")
	onEqual              = value.Constant("__eq")
	onLess, onLessOrSame = value.Constant("__lt"), value.Constant("__le")
	onArithmetic         = map[code.Op]Value{
		code.Add: value.Constant("__add"), code.Sub: value.Constant("__sub"), code.Mul: value.Constant("__mul"),
		code.Div: value.Constant("__div"), code.Mod: value.Constant("__mod"), code.Pow: value.Constant("__pow"),
		code.Negate: value.Constant("__unm"),
	}
)

// maxChain is how many tables one access may pass through.
const maxChain = 100

// Metatable is a value's metatable, or nil.
func (m *Machine) Metatable(v Value) *value.Table {
	if table := v.Table(); table != nil {
		return table.Meta
	}
	if v.IsString() {
		return m.StringMeta
	}
	return nil
}

func (m *Machine) metamethod(v, name Value) Value {
	if meta := m.Metatable(v); meta != nil {
		if method := meta.Field(name); method != nil {
			return *method
		}
	}
	return value.Nil
}

// field is index for an instruction's constant string.
func (t *Thread) field(object Value, i *code.Instruction, slot int) Value {
	for range maxChain {
		if table := object.Table(); table != nil {
			v := table.Known(i.K, uint32(i.X))
			if v == nil {
				v = table.Field(i.K)
			}
			if v != nil && !v.IsNil() {
				return *v
			}
		}
		next := t.metamethod(object, onIndex)
		if next.Table() == nil {
			return t.index(object, i.K, slot)
		}
		object, slot = next, noSlot
	}
	t.fail("loop in gettable")
	return value.Nil
}

// Index is object[key], with metamethods.
func (t *Thread) Index(object, key Value) Value { return t.index(object, key, noSlot) }

// index takes the slot that object came from, to name it in an error. So do the other operators.
func (t *Thread) index(object, key Value, slot int) Value {
	for range maxChain {
		table := object.Table()
		if table != nil {
			if v := table.Get(key); !v.IsNil() || table.Meta == nil {
				return v
			}
		}
		switch next := t.metamethod(object, onIndex); {
		case next.Function() != nil:
			return t.Apply(next, object, key)
		case !next.IsNil():
			object, slot = next, noSlot
		case table == nil:
			t.wrongType(object, slot, "index")
		default:
			return value.Nil
		}
	}
	t.fail("loop in gettable")
	return value.Nil
}

func (t *Thread) setIndex(object, key, v Value, slot int) {
	for range maxChain {
		table, next := object.Table(), value.Nil
		if table == nil {
			t.wrongType(object, slot, "index")
			return
		}
		place := t.place(table, key)
		if table.Meta != nil && place.IsNil() {
			next = t.metamethod(object, onNewIndex)
		}
		switch {
		case next.IsNil():
			*place = v
			return
		case next.Function() != nil:
			t.Apply(next, object, key, v)
			return
		}
		object, slot = next, noSlot
	}
	t.fail("loop in settable")
}

// RawSet is table[key] = v without metamethods, for a table and a key that a script chose.
func (t *Thread) RawSet(table *value.Table, key, v Value) { *t.place(table, key) = v }

func (t *Thread) place(table *value.Table, key Value) *Value {
	switch {
	case table.ReadOnly:
		t.fail(errReadOnly)
	case key.IsNil():
		t.fail("table index is nil")
	case key.IsNumber() && math.IsNaN(key.Float()):
		t.fail("table index is NaN")
	}
	return table.Place(&t.Heap, key)
}

const errReadOnly = "Attempt to modify a readonly table"

// binary calls the metamethod of either operand, if there is one.
func (t *Thread) binary(name, a, b Value) (result Value, found bool) {
	method := t.metamethod(a, name)
	if method.IsNil() {
		method = t.metamethod(b, name)
	}
	if method.IsNil() {
		return value.Nil, false
	}
	return t.Apply(method, a, b), true
}

func (t *Thread) arithmetic(op code.Op, a, b Value, slotA, slotB int) Value {
	x, aIsNumber := t.ToNumber(a)
	y, bIsNumber := t.ToNumber(b)
	if aIsNumber && bIsNumber {
		return value.Number(code.Calculate(op, x, y))
	}
	result, found := t.binary(onArithmetic[op], a, b)
	if !found {
		if aIsNumber {
			a, slotA = b, slotB
		}
		t.wrongType(a, slotA, "perform arithmetic on")
	}
	return result
}

func (t *Thread) length(v Value, slot int) Value {
	if table := v.Table(); table != nil {
		return value.Int(table.Len())
	}
	if !v.IsString() {
		t.wrongType(v, slot, "get length of")
	}
	return value.Int(len(v.Text()))
}

func joins(v Value) bool { return v.IsString() || v.IsNumber() }

// concat works from the right, and overwrites the slots.
func (t *Thread) concat(first, last int) Value {
	for last > first {
		from := last + 1
		for from > first && joins(t.stack[from-1]) {
			from--
		}
		if from < last {
			t.stack[from], last = t.join(t.stack[from:last+1]), from
			continue
		}
		last--
		result, found := t.binary(onConcat, t.stack[last], t.stack[last+1])
		if !found {
			if joins(t.stack[last]) {
				last++
			}
			t.wrongType(t.stack[last], last, "concatenate")
		}
		t.stack[last] = result
	}
	return t.stack[first]
}

func (m *Machine) join(parts []Value) Value {
	if len(parts) == 2 && parts[0].IsString() && parts[1].IsString() && parts[1].Text() == "" {
		return parts[0]
	}
	length, numbers := 0, m.numbers[:0] // each after a byte for its length
	for _, part := range parts {
		if !part.IsNumber() {
			length += len(part.Text())
			continue
		}
		at := len(numbers)
		numbers = value.AppendNumber(append(numbers, 0), part.Float(), value.Digits)
		numbers[at] = byte(len(numbers) - at - 1)
		length += int(numbers[at])
	}
	m.numbers = numbers
	joined, room := m.NewString(length)
	for _, part := range parts {
		if part.IsNumber() {
			room, numbers = room[copy(room, numbers[1:1+numbers[0]]):], numbers[1+numbers[0]:]
		} else {
			room = room[copy(room, part.Text()):]
		}
	}
	return joined
}

// compareBy calls a metamethod that both values have.
func (t *Thread) compareBy(name, a, b Value) (truth, found bool) {
	method := t.metamethod(a, name)
	if method.IsNil() || !method.Equal(t.metamethod(b, name)) {
		return false, false
	}
	return t.Apply(method, a, b).Truthy(), true
}

func (t *Thread) equal(a, b Value) bool {
	if a.Table() == nil || b.Table() == nil || a == b {
		t.SpendBytes(len(a.Text()))
		return a.Equal(b)
	}
	truth, _ := t.compareBy(onEqual, a, b)
	return truth
}

// Less is a < b.
func (t *Thread) Less(a, b Value) bool {
	switch {
	case a.IsNumber() && b.IsNumber():
		return a.Float() < b.Float()
	case a.IsString() && b.IsString():
		t.SpendBytes(len(a.Text()))
		return a.Text() < b.Text()
	}
	truth, found := t.compareBy(onLess, a, b)
	if !found {
		t.cannotCompare(a, b)
	}
	return truth
}

func (t *Thread) lessOrEqual(a, b Value) bool {
	if a.IsString() && b.IsString() {
		return !t.Less(b, a)
	}
	if truth, found := t.compareBy(onLessOrSame, a, b); found {
		return truth
	}
	truth, found := t.compareBy(onLess, b, a)
	if !found {
		t.cannotCompare(a, b)
	}
	return !truth
}
