package vm

import (
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/code"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
)

// step does one instruction in full. f and r are valid only until it calls Lua or pushes a value.
func (t *Thread) step(f *frame, i *code.Instruction, r *registers) {
	base := int(f.base)
	a, b := base+int(i.A), base+int(i.B)
	switch i.Op {
	case code.NewCell:
		r[i.A] = t.NewCell(r[i.A]).Value()
	case code.GetGlobal:
		t.put(a, t.field(t.Globals.Value(), i, noSlot))
	case code.SetGlobal:
		t.setIndex(t.Globals.Value(), i.K, r[i.A], noSlot)
	case code.GetField:
		t.put(a, t.field(r[i.B], i, b))
	case code.GetItem:
		t.put(a, t.index(r[i.B], i.K, b))
	case code.GetIndex:
		t.put(a, t.index(r[i.B], r[i.C], b))
	case code.SetField:
		t.setIndex(r[i.B], i.K, r[i.A], b)
	case code.SetIndex:
		t.setIndex(r[i.B], r[i.C], r[i.A], b)
	case code.Self:
		r[i.A+1] = r[i.B]
		t.put(a, t.field(r[i.B], i, b))
	case code.NewTable:
		r[i.A] = t.NewTable(int(i.X), int(i.K.Float())).Value()
	case code.SetList:
		table, count := r[i.A].Table(), t.count(a+1, i.B)
		table.GrowArray(&t.Heap, int(i.X)+count)
		copy(table.Array()[i.X:], t.stack[a+1:a+1+count])

	case code.Add, code.Sub, code.Mul, code.Div, code.Mod, code.Pow:
		t.put(a, t.arithmetic(i.Op, r[i.B], r[i.C], b, base+int(i.C)))
	case code.AddK, code.SubK, code.MulK, code.DivK, code.ModK, code.PowK:
		t.put(a, t.arithmetic(i.Op-code.AddK+code.Add, r[i.B], i.K, b, noSlot))
	case code.Negate:
		t.put(a, t.arithmetic(code.Negate, r[i.B], r[i.B], b, b))
	case code.Len:
		r[i.A] = t.length(r[i.B], b)
	case code.Concat:
		t.put(a, t.concat(b, base+int(i.C)))

	case code.JumpEq:
		t.jumpIf(t.equal(r[i.A], r[i.B]), i)
	case code.JumpEqK:
		t.jumpIf(t.equal(r[i.A], i.K), i)
	case code.JumpLt:
		t.jumpIf(t.Less(r[i.A], r[i.B]), i)
	case code.JumpLe:
		t.jumpIf(t.lessOrEqual(r[i.A], r[i.B]), i)
	case code.JumpLtK, code.JumpLeK: // no other kind compares with a number
		t.cannotCompare(r[i.A], i.K)
	case code.JumpGtK, code.JumpGeK:
		t.cannotCompare(i.K, r[i.A])

	case code.Loop, code.ForLoop:
		t.Look()
	case code.ForPrepare:
		t.prepareLoop(f, i, r)
	case code.IterLoop:
		t.iterate(f, i, r)
	case code.TailCall:
		t.endArguments(base, i)
		t.tailCall(a)
	case code.Closure:
		t.closure(f, i, r)
	case code.Vararg:
		t.varargs(f, a, int(i.B)-1)
	case code.ArgTable:
		table := t.NewTable(int(f.extra), 1)
		copy(table.Array(), t.stack[f.base-f.extra:])
		table.Set(&t.Heap, countField, value.Int(int(f.extra)))
		r[i.A] = table.Value()
	}
}

var countField = value.Constant("n")

// put looks at the stack only once the value is known, since working that out may have moved it.
func (t *Thread) put(slot int, v Value) { t.stack[slot] = v }

func (t *Thread) jumpIf(truth bool, i *code.Instruction) {
	if truth == (i.C != 0) {
		t.frames[len(t.frames)-1].pc = i.X
	}
}

func (t *Thread) prepareLoop(f *frame, i *code.Instruction, r *registers) {
	state := r[i.A:][:3]
	for n, v := range state {
		if !v.IsNumber() {
			number, ok := t.ToNumber(v)
			if !ok {
				t.fail("'for' %s must be a number", [...]string{"initial value", "limit", "step"}[n])
			}
			state[n] = value.Number(number)
		}
	}
	step := state[2].Float()
	index := state[0].Float() - step + step // which rounds as Lua does
	state[0] = value.Number(index)
	if !within(index, state[1].Float(), step) {
		f.pc = i.X
	}
}

func (t *Thread) iterate(f *frame, i *code.Instruction, r *registers) {
	iterator, table, control, position := r[i.A], r[i.A+1].Table(), &r[i.A+2], &r[i.A+3]
	var key, v Value
	switch {
	case table != nil && iterator == t.NextItem && control.IsNumber() && control.Float() == position.Float():
		index := int(control.Float()) + 1
		v, *position = table.At(index), value.Int(index)
		if !v.IsNil() {
			key = *position
		}
	case table != nil && iterator == t.Next:
		var next int
		key, v, next = t.NextField(table, *control, int(position.Float()))
		*position = value.Int(next)
	default:
		t.callIterator(int(f.base)+int(i.A), i)
		return
	}
	if key.IsNil() {
		return
	}
	results := r[int(i.A)+code.IterState:]
	*control, results[0], results[1], f.pc = key, key, v, i.X
	if i.C > 2 {
		clear(results[2:i.C])
	}
	t.Spend(1)
}

// NextField returns the field after a key, and a position that makes the next call quicker. The key is nil at the end.
func (t *Thread) NextField(table *value.Table, after Value, position int) (key, v Value, next int) {
	position = table.After(after, position)
	if position < 0 {
		t.Raise(t.String("invalid key to 'next'"))
	}
	key, v, next = table.Next(position)
	if next == 0 {
		t.Steps -= (table.Slots() - position) / 16
	} else {
		t.Steps -= (next - position) / 16
	}
	return key, v, next
}

func (t *Thread) callIterator(state int, i *code.Instruction) {
	slot := state + code.IterState
	t.top = slot + copy(t.stack[slot:slot+3], t.stack[state:])
	t.Invoke(2, int(i.C))
	if first := t.stack[slot]; !first.IsNil() {
		t.stack[state+2], t.frames[len(t.frames)-1].pc = first, i.X
	}
}

func (t *Thread) closure(f *frame, i *code.Instruction, r *registers) {
	body := f.code.Functions[i.X]
	made := t.NewFunction(body, len(body.Captures))
	r[i.A] = made.Value()
	for n, from := range body.Captures {
		if from.FromRegister {
			made.Captured[n] = r[from.Index]
		} else {
			made.Captured[n] = f.function.Captured[from.Index]
		}
	}
}

func (t *Thread) varargs(f *frame, slot, want int) {
	if want == code.Open {
		want = int(f.extra)
		if slot+want > t.ready {
			t.grow(slot + want)
		}
		t.top = slot + want
		t.Steps -= want / 16
	}
	room := t.stack[slot : slot+want]
	clear(room[copy(room, t.stack[f.base-f.extra:f.base]):])
}
