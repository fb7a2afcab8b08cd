package compile

import (
	"math"

	"github.com/yuin/gopher-lua/ast"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/code"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
)

// literal returns the value of an expression that Lua takes for a constant.
func (u *unit) literal(expr ast.Expr) (v value.Value, ok bool) {
	switch n := expr.(type) {
	case *ast.NilExpr:
	case *ast.TrueExpr:
		v = value.Bool(true)
	case *ast.FalseExpr:
		v = value.Bool(false)
	case *ast.StringExpr:
		v = u.constant(n.Value)
	case *ast.NumberExpr:
		number, ok := value.ParseNumber(n.Value)
		if !ok {
			fail(n.Line(), "malformed number near '"+n.Value+"'")
		}
		v = value.Number(number)
	default:
		v, ok = u.folded[expr]
		return v, ok
	}
	return v, true
}

// fold works out the operations on constants that Lua does, and no others, since errors and the sign of a zero show which.
func (u *unit) fold() {
	u.folded = map[ast.Expr]value.Value{}
	for _, expr := range u.Exprs {
		if v, ok := u.foldOne(expr); ok {
			u.folded[expr] = v
		}
	}
}

func (u *unit) foldOne(expr ast.Expr) (v value.Value, ok bool) {
	switch n := expr.(type) {
	case *ast.UnaryNotOpExpr:
		v, ok = u.literal(n.Expr)
		return value.Bool(!v.Truthy()), ok
	case *ast.UnaryMinusOpExpr:
		v, _ = u.literal(n.Expr)
		return value.Number(-v.Float()), v.IsNumber()
	case *ast.LogicalOpExpr:
		if u.passesOn(n.Lhs, n.Operator) {
			return u.literal(n.Rhs)
		}
	case *ast.ArithmeticOpExpr:
		a, _ := u.literal(n.Lhs)
		b, _ := u.literal(n.Rhs)
		op := arithmeticOps[n.Operator]
		if a.IsNumber() && b.IsNumber() && (b.Float() != 0 || op != code.Div && op != code.Mod) {
			result := code.Calculate(op, a.Float(), b.Float())
			return value.Number(result), !math.IsNaN(result)
		}
	}
	return v, false
}

// passesOn reports whether the left operand of `and` or `or` is a constant that leaves the result to the right one.
func (u *unit) passesOn(left ast.Expr, operator string) bool {
	v, ok := u.literal(left)
	return ok && v.Truthy() == (operator == "and")
}

// stored is a constant as the function has it. Lua keeps one for both 0 and -0: whichever comes first.
func (f *function) stored(v value.Value) value.Value {
	if !v.IsNumber() || v.Float() != 0 {
		return v
	}
	if f.zero.IsNil() {
		f.zero = v
	}
	return f.zero
}
