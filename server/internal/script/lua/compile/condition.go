package compile

import (
	"github.com/yuin/gopher-lua/ast"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/code"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
)

func flag(b bool) int {
	if b {
		return 1
	}
	return 0
}

// branch jumps if an expression's truth is when, and otherwise goes on.
func (f *function) branch(expr ast.Expr, when bool, to *jumps) {
	free := f.free
	if v, ok := f.literal(expr); ok {
		if v.Truthy() == when {
			f.jump(code.Jump, to)
		}
		return
	}
	switch n := expr.(type) {
	case *ast.UnaryNotOpExpr:
		f.branch(n.Expr, !when, to)
	case *ast.LogicalOpExpr:
		var decided jumps
		if decides := n.Operator == "or"; decides == when {
			f.branch(n.Lhs, when, to)
		} else {
			f.branch(n.Lhs, decides, &decided)
		}
		f.branch(n.Rhs, when, to)
		f.land(decided)
	case *ast.RelationalOpExpr:
		f.compare(n, when)
		*to = append(*to, f.last())
	default:
		f.emit(code.JumpIf, f.operand(expr), 0, flag(when))
		*to = append(*to, f.last())
	}
	f.free = free
}

var comparisons = map[string]struct {
	ofRegisters, withConstant code.Op
	swapped, negated          bool
}{
	"==": {code.JumpEq, code.JumpEqK, false, false}, "~=": {code.JumpEq, code.JumpEqK, false, true},
	"<": {code.JumpLt, code.JumpLtK, false, false}, "<=": {code.JumpLe, code.JumpLeK, false, false},
	">": {code.JumpLt, code.JumpGtK, true, false}, ">=": {code.JumpLe, code.JumpGeK, true, false},
}

// compare ends with a jump that is taken if the comparison's truth is when.
func (f *function) compare(n *ast.RelationalOpExpr, when bool) {
	how := comparisons[n.Operator]
	sense := flag(when != how.negated)
	if constant, ok := f.literal(n.Rhs); constant.IsNumber() || ok && how.withConstant == code.JumpEqK {
		left := f.operand(n.Lhs)
		f.line = n.LastLine()
		f.emit(how.withConstant, left, 0, sense).K = f.stored(constant)
		return
	}
	left, right := f.operands(n.Lhs, n.Rhs)
	if how.swapped {
		left, right = right, left
	}
	f.line = n.LastLine()
	f.emit(how.ofRegisters, left, right, sense)
}

func (f *function) comparisonValue(n *ast.RelationalOpExpr, to int) {
	var holds, done jumps
	f.branch(n, true, &holds)
	f.load(to, value.Bool(false))
	f.jump(code.Jump, &done)
	f.land(holds)
	f.load(to, value.Bool(true))
	f.land(done)
}

// logicalValue leaves the value of `and` or `or` in the first free register.
func (f *function) logicalValue(n *ast.LogicalOpExpr) {
	if f.passesOn(n.Lhs, n.Operator) {
		f.push(n.Rhs)
		return
	}
	var done, otherwise jumps
	left, isOr := n.Lhs, n.Operator == "or"
	if both, ok := left.(*ast.LogicalOpExpr); ok && isOr && both.Operator == "and" { // the value of a in `a and b or c` is never used
		f.branch(both.Lhs, false, &otherwise)
		left = both.Rhs
	}
	f.emit(code.JumpIf, f.push(left), 0, flag(isOr))
	done = append(done, f.last())
	f.free--
	f.land(otherwise)
	f.push(n.Rhs)
	f.land(done)
}
