package vm

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/code"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
)

type registers = [code.Registers]Value

// execute runs Lua functions until only floor frames are left, or the thread yields.
func (t *Thread) execute(floor int) {
	for len(t.frames) > floor && t.status != Suspended {
		depth := len(t.frames)
		f := &t.frames[depth-1]
		base := int(f.base)
		r := (*registers)(t.stack[base:])
		switch i := t.runSimple(f, r); {
		case i.Op == code.Call:
			t.endArguments(base, i)
			t.enter(base+int(i.A), int(i.C)-1)
		case i.Op != code.Return:
			t.step(f, i, r)
		case i.B == 2 && f.want == 1:
			t.stack[f.slot], t.top, t.frames = r[i.A], int(f.slot)+1, t.frames[:depth-1]
		default:
			t.leave(base+int(i.A), t.count(base+int(i.A), i.B))
		}
	}
}

// runSimple has the common case of each instruction. It calls nothing, so that its few variables stay in processor
// registers. It returns the first instruction that needs more.
func (t *Thread) runSimple(f *frame, r *registers) *code.Instruction {
	_, _ = t.Steps, r[0] // so that neither is checked for nil again
	for program, pc := f.code.Code, int(f.pc); ; {
		i := &program[pc]
		pc++
		switch i.Op {
		case code.Move:
			r[i.A] = r[i.B]
			continue
		case code.Load:
			r[i.A] = i.K
			continue
		case code.GetCaptured:
			r[i.A] = f.function.Captured[i.B]
			continue
		case code.GetCapturedCell:
			r[i.A] = f.function.Captured[i.B].Cell().Content
			continue
		case code.SetCapturedCell:
			f.function.Captured[i.B].Cell().Content = r[i.A]
			continue
		case code.GetCell:
			r[i.A] = r[i.B].Cell().Content
			continue
		case code.SetCell:
			r[i.B].Cell().Content = r[i.A]
			continue

		case code.GetGlobal:
			if v := t.Globals.Known(i.K, uint32(i.X)); v != nil && v.Truthy() {
				r[i.A] = *v
				continue
			}
		case code.GetField:
			if table := r[i.B].Table(); table != nil {
				if v := table.Known(i.K, uint32(i.X)); v != nil && !v.IsNil() {
					r[i.A] = *v
					continue
				}
			}
		case code.GetItem:
			if table := r[i.B].Table(); table != nil {
				if items := table.Array(); uint(i.X) < uint(len(items)) && !items[i.X].IsNil() {
					r[i.A] = items[i.X]
					continue
				}
			}
		case code.GetIndex:
			if table := r[i.B].Table(); table != nil {
				if v := table.Item(r[i.C]); v != nil && (table.Meta == nil || !v.IsNil()) {
					r[i.A] = *v
					continue
				}
			}
		case code.SetField:
			if table := r[i.B].Table(); table != nil && !table.ReadOnly {
				if v := table.Known(i.K, uint32(i.X)); v != nil && (table.Meta == nil || !v.IsNil()) {
					*v = r[i.A]
					continue
				}
			}
		case code.SetIndex:
			if table := r[i.B].Table(); table != nil && !table.ReadOnly {
				if v := table.Item(r[i.C]); v != nil && (table.Meta == nil || !v.IsNil()) {
					*v = r[i.A]
					continue
				}
			}

		case code.Add:
			if a, b := &r[i.B], &r[i.C]; a.IsNumber() && b.IsNumber() {
				if sum := a.Float() + b.Float(); !math.IsNaN(sum) { // Go may swap the operands, which shows if both are NaNs
					r[i.A] = value.Number(sum)
					continue
				}
			}
		case code.Sub:
			if a, b := &r[i.B], &r[i.C]; a.IsNumber() && b.IsNumber() {
				r[i.A] = value.Number(a.Float() - b.Float())
				continue
			}
		case code.Mul:
			if a, b := &r[i.B], &r[i.C]; a.IsNumber() && b.IsNumber() {
				if product := a.Float() * b.Float(); !math.IsNaN(product) {
					r[i.A] = value.Number(product)
					continue
				}
			}
		case code.Div:
			if a, b := &r[i.B], &r[i.C]; a.IsNumber() && b.IsNumber() {
				r[i.A] = value.Number(a.Float() / b.Float())
				continue
			}
		case code.AddK:
			if a := &r[i.B]; a.IsNumber() {
				r[i.A] = value.Number(a.Float() + i.K.Float())
				continue
			}
		case code.SubK:
			if a := &r[i.B]; a.IsNumber() {
				r[i.A] = value.Number(a.Float() - i.K.Float())
				continue
			}
		case code.MulK:
			if a := &r[i.B]; a.IsNumber() {
				r[i.A] = value.Number(a.Float() * i.K.Float())
				continue
			}
		case code.DivK:
			if a := &r[i.B]; a.IsNumber() {
				r[i.A] = value.Number(a.Float() / i.K.Float())
				continue
			}
		case code.Mod:
			if a, b := &r[i.B], &r[i.C]; a.IsNumber() && b.IsNumber() {
				if rest, ok := quickMod(a.Float(), b.Float()); ok {
					r[i.A] = value.Number(rest)
					continue
				}
			}
		case code.ModK:
			if a := &r[i.B]; a.IsNumber() {
				if rest, ok := quickMod(a.Float(), i.K.Float()); ok {
					r[i.A] = value.Number(rest)
					continue
				}
			}
		case code.Negate:
			if a := &r[i.B]; a.IsNumber() {
				r[i.A] = value.Number(-a.Float())
				continue
			}
		case code.Not:
			r[i.A] = value.Bool(!r[i.B].Truthy())
			continue

		case code.Jump:
			pc = int(i.X)
			continue
		case code.Loop:
			pc = int(i.X)
			t.Steps--
			if t.Steps >= 0 {
				continue
			}
		case code.JumpIf:
			if r[i.A].Truthy() == (i.C != 0) {
				pc = int(i.X)
			}
			continue
		case code.JumpEq:
			if equal, sure := r[i.A].QuickEqual(r[i.B]); sure {
				if equal == (i.C != 0) {
					pc = int(i.X)
				}
				continue
			}
		case code.JumpEqK:
			if equal, sure := r[i.A].QuickEqual(i.K); sure {
				if equal == (i.C != 0) {
					pc = int(i.X)
				}
				continue
			}
		case code.JumpLt:
			if a, b := &r[i.A], &r[i.B]; a.IsNumber() && b.IsNumber() {
				if a.Float() < b.Float() == (i.C != 0) {
					pc = int(i.X)
				}
				continue
			}
		case code.JumpLe:
			if a, b := &r[i.A], &r[i.B]; a.IsNumber() && b.IsNumber() {
				if a.Float() <= b.Float() == (i.C != 0) {
					pc = int(i.X)
				}
				continue
			}
		case code.JumpLtK:
			if a := &r[i.A]; a.IsNumber() {
				if a.Float() < i.K.Float() == (i.C != 0) {
					pc = int(i.X)
				}
				continue
			}
		case code.JumpLeK:
			if a := &r[i.A]; a.IsNumber() {
				if a.Float() <= i.K.Float() == (i.C != 0) {
					pc = int(i.X)
				}
				continue
			}
		case code.JumpGtK:
			if a := &r[i.A]; a.IsNumber() {
				if a.Float() > i.K.Float() == (i.C != 0) {
					pc = int(i.X)
				}
				continue
			}
		case code.JumpGeK:
			if a := &r[i.A]; a.IsNumber() {
				if a.Float() >= i.K.Float() == (i.C != 0) {
					pc = int(i.X)
				}
				continue
			}
		case code.ForLoop:
			step := r[i.A+2].Float()
			index := r[i.A].Float() + step
			if !within(index, r[i.A+1].Float(), step) {
				continue
			}
			r[i.A], pc = value.Number(index), int(i.X)
			t.Steps--
			if t.Steps >= 0 {
				continue
			}
		case code.IterLoop:
			table, at := r[i.A+1].Table(), r[i.A+3].Float()
			if table == nil || r[i.A] != t.NextItem || r[i.A+2] != r[i.A+3] || i.C > 2 || t.Steps <= 0 {
				break
			}
			if items := table.Array(); uint(int(at)) < uint(len(items)) && !items[int(at)].IsNil() {
				index := value.Number(at + 1)
				r[i.A+2], r[i.A+3], r[i.A+code.IterState], r[i.A+code.IterState+1] = index, index, index, items[int(at)]
				pc = int(i.X)
				t.Steps--
				continue
			}
		}
		f.pc = int32(pc)
		return i
	}
}

func within(index, limit, step float64) bool {
	if step > 0 {
		return index <= limit
	}
	return limit <= index
}

// quickMod is value.Mod where dropping the quotient's fraction is rounding it down, which takes no call on any processor.
func quickMod(a, b float64) (rest float64, ok bool) {
	quotient := a / b
	return a - float64(float64(int64(quotient))*b), quotient >= 0 && quotient < 1<<62 && a != 0
}

// count is how many values there are from first on, given an instruction's count plus one.
func (t *Thread) count(first int, stored uint8) int {
	if stored == 0 {
		return t.top - first
	}
	return int(stored) - 1
}

func (t *Thread) endArguments(base int, call *code.Instruction) {
	if call.B != 0 {
		t.top = base + int(call.A) + int(call.B)
	}
}
