package compile

import (
	"cmp"
	"math"
	"math/bits"

	"github.com/yuin/gopher-lua/ast"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/code"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
)

// push puts an expression's value in a new register.
func (f *function) push(expr ast.Expr) int {
	f.touch(f.free + 1)
	f.expr(expr, f.free)
	return f.reserve(1)
}

// operand returns a register that holds an expression's value: a local's own, or a new one.
func (f *function) operand(expr ast.Expr) int {
	if v := f.Names[expr]; v != nil && v.function == f.tree && !v.inCell() {
		return v.register
	}
	return f.push(expr)
}

// early is an operand that others are worked out after. Lua reads a local only when it uses it, so a call among those
// others may change it. settle reads one that is in a cell equally late.
type early struct {
	register int
	cell     *Variable
}

func (f *function) early(expr ast.Expr) early {
	if v := f.Names[expr]; v != nil && v.function == f.tree && v.inCell() {
		return early{f.reserve(1), v}
	}
	return early{register: f.operand(expr)}
}

func (f *function) settle(e early) int {
	if e.cell != nil {
		f.emit(code.GetCell, e.register, e.cell.register, 0)
	}
	return e.register
}

func (f *function) operands(left, right ast.Expr) (a, b int) {
	first := f.early(left)
	b = f.operand(right)
	return f.settle(first), b
}

// expr puts a value in the first free register, or in a local, which changes only once all else has been read.
func (f *function) expr(expr ast.Expr, to int) {
	free := f.free
	if v, ok := f.literal(expr); ok {
		f.load(to, v)
		return
	}
	switch n := expr.(type) {
	case *ast.IdentExpr:
		f.line = n.LastLine()
		f.variable(f.Names[n], to)
	case *ast.AttrGetExpr:
		f.index(n, to)
	case *ast.ArithmeticOpExpr:
		f.arithmetic(n, to)
	case *ast.StringConcatOpExpr:
		f.concat(n, to)
	case *ast.UnaryMinusOpExpr:
		f.unary(code.Negate, n, n.Expr, to)
	case *ast.UnaryLenOpExpr:
		f.unary(code.Len, n, n.Expr, to)
	case *ast.UnaryNotOpExpr:
		f.emit(code.Not, to, f.operand(n.Expr), 0)
	case *ast.RelationalOpExpr:
		f.comparisonValue(n, to)
	case *ast.FunctionExpr:
		f.closure(n, to)
	case *ast.LogicalOpExpr:
		f.logicalValue(n)
		f.move(to, free)
	case *ast.TableExpr:
		f.table(n)
		f.move(to, free)
	default:
		f.several(expr, 1)
		f.move(to, free)
	}
	f.free = free
}

func (f *function) variable(v *Variable, to int) {
	switch {
	case v.Global:
		f.emitNamed(code.GetGlobal, to, 0, f.constant(v.Name))
	case v.function != f.tree && v.inCell():
		f.emit(code.GetCapturedCell, to, f.capture(v), 0)
	case v.function != f.tree:
		f.emit(code.GetCaptured, to, f.capture(v), 0)
	case v.inCell():
		f.emit(code.GetCell, to, v.register, 0)
	default:
		f.move(to, v.register)
	}
}

func (f *function) index(n *ast.AttrGetExpr, to int) {
	key, _ := f.literal(n.Key)
	object := f.early(n.Object)
	switch item := key.Float(); {
	case key.IsString():
		f.emitNamed(code.GetField, to, f.settle(object), key)
	case key.IsNumber() && item >= 1 && item <= math.MaxInt32 && item == math.Trunc(item):
		i := f.emit(code.GetItem, to, f.settle(object), 0)
		i.K, i.X = key, int32(item)-1
	default:
		keyAt := f.operand(n.Key)
		f.emit(code.GetIndex, to, f.settle(object), keyAt)
	}
	f.setLine(n.LastLine())
	f.describe(object.register, n.Object)
}

var arithmeticOps = map[string]code.Op{"+": code.Add, "-": code.Sub, "*": code.Mul, "/": code.Div, "%": code.Mod, "^": code.Pow}

func (f *function) arithmetic(n *ast.ArithmeticOpExpr, to int) {
	op := arithmeticOps[n.Operator]
	if right, _ := f.literal(n.Rhs); right.IsNumber() {
		left := f.operand(n.Lhs)
		f.line = n.LastLine()
		f.emit(op-code.Add+code.AddK, to, left, 0).K = f.stored(right)
		f.describe(left, n.Lhs)
		return
	}
	var left, right int
	if number, _ := f.literal(n.Lhs); number.IsNumber() { // which Lua stores last
		right = f.operand(n.Rhs)
		left = f.push(n.Lhs)
	} else {
		left, right = f.operands(n.Lhs, n.Rhs)
	}
	f.line = n.LastLine()
	f.emit(op, to, left, right)
	f.describe(left, n.Lhs)
	f.describe(right, n.Rhs)
}

func (f *function) unary(op code.Op, whole, operand ast.Expr, to int) {
	from := f.operand(operand)
	f.line = whole.LastLine()
	f.emit(op, to, from, 0)
	f.describe(from, operand)
}

func (f *function) concat(n *ast.StringConcatOpExpr, to int) {
	parts := []ast.Expr{n.Lhs}
	for next, more := n.Rhs.(*ast.StringConcatOpExpr); more; next, more = n.Rhs.(*ast.StringConcatOpExpr) {
		n, parts = next, append(parts, next.Lhs)
	}
	parts = append(parts, n.Rhs)
	first := f.free
	for _, part := range parts {
		f.push(part)
	}
	f.line = n.LastLine()
	f.emit(code.Concat, to, first, f.free-1)
	for i, part := range parts {
		f.describe(first+i, part)
	}
}

func (f *function) closure(n *ast.FunctionExpr, to int) {
	f.out.Functions = append(f.out.Functions, f.compile(n, f))
	f.emit(code.Closure, to, 0, 0).X = int32(len(f.out.Functions) - 1)
}

// isOpen reports whether an expression, at the end of a list, stands for any number of values.
func isOpen(expr ast.Expr) bool {
	switch n := expr.(type) {
	case *ast.FuncCallExpr:
		return !n.AdjustRet
	case *ast.Comma3Expr:
		return !n.AdjustRet
	}
	return false
}

// several pushes so many values of a call or of `...`. If that is code.Open, it reserves no register.
func (f *function) several(expr ast.Expr, count int) {
	first := f.free
	if call, ok := expr.(*ast.FuncCallExpr); ok {
		f.call(call, code.Call, count)
	} else {
		f.emit(code.Vararg, first, count+1, 0)
	}
	f.free = first
	f.touch(first + 1)
	f.reserve(max(count, 0))
}

func (f *function) call(n *ast.FuncCallExpr, op code.Op, results int) {
	callee := f.free
	if n.Func != nil {
		f.push(n.Func)
	} else {
		receiver := f.operand(n.Receiver)
		f.free, f.line = callee, n.Line()
		f.emitNamed(code.Self, f.reserve(2), receiver, f.constant(n.Method))
		f.describe(receiver, n.Receiver)
	}
	count := code.Open
	if !f.pushAll(n.Args) {
		count = f.free - callee - 1
	}
	f.line = n.LastLine()
	f.emit(op, callee, count+1, results+1)
	if n.Func != nil {
		f.describe(callee, n.Func)
	} else {
		f.name(callee, code.Method, n.Method)
	}
}

// pushAll pushes every value of a list, and reports whether their number is open.
func (f *function) pushAll(list []ast.Expr) (open bool) {
	for i, expr := range list {
		if i == len(list)-1 && isOpen(expr) {
			f.several(expr, code.Open)
			return true
		}
		f.push(expr)
	}
	return false
}

// pushExactly works out a whole list, and pushes count values: its first ones, and then nils.
func (f *function) pushExactly(list []ast.Expr, count int) (first int) {
	first = f.free
	for i, expr := range list {
		if i == len(list)-1 && isOpen(expr) {
			f.several(expr, max(count-i, 0))
		} else {
			f.push(expr)
		}
	}
	for f.free < first+count {
		f.load(f.reserve(1), value.Nil)
	}
	f.free = first + count
	return first
}

// itemsPerStore is how many items of a constructor wait in registers.
const itemsPerStore = 50

func (f *function) table(n *ast.TableExpr) {
	table := f.reserve(1)
	f.emit(code.NewTable, table, 0, 0)
	made, items, stored, fields := f.last(), 0, 0, 0
	store := func(count int) {
		f.emit(code.SetList, table, count+1, 0).X = int32(stored)
		stored, f.free = items, table+1
	}
	for i, field := range n.Fields {
		if items-stored == itemsPerStore {
			store(itemsPerStore)
		}
		switch free := f.free; {
		case field.Key != nil:
			place := f.placeIn(early{register: table}, field.Key)
			f.store(place, f.operand(field.Value))
			f.setLine(cmp.Or(f.fieldLines[field], f.line))
			f.free = free
			fields++
		case i == len(n.Fields)-1 && isOpen(field.Value):
			f.several(field.Value, code.Open)
			store(code.Open)
		default:
			f.push(field.Value)
			items++
		}
	}
	if items > stored {
		store(items - stored)
	}
	f.out.Code[made].X, f.out.Code[made].K = int32(roundedSize(items)), value.Int(fields)
}

// roundedSize rounds up to four significant bits, as Lua does. The size shows in the length of a list with holes.
func roundedSize(n int) int {
	dropped := max(bits.Len(uint(n))-4, 0)
	return (n + 1<<dropped - 1) >> dropped << dropped
}
