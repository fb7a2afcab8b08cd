package compile

import (
	"github.com/yuin/gopher-lua/ast"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/code"
)

// name records what the source calls a register that the last instruction reads.
func (f *function) name(register int, kind code.NameKind, name string) {
	f.out.Names = append(f.out.Names, code.Operand{At: int32(f.last()), Register: uint8(register), Kind: kind, Name: f.text(name)})
}

// describe is name for a register that holds an expression, if Lua has a name for that.
func (f *function) describe(register int, expr ast.Expr) {
	expr = f.follow(expr).operand
	if field, ok := expr.(*ast.AttrGetExpr); ok {
		name := "?"
		if key, _ := f.literal(field.Key); key.IsString() {
			name = key.Text()
		}
		f.name(register, code.Field, name)
		return
	}
	switch v := f.Names[expr]; {
	case v == nil:
	case v.Global:
		f.name(register, code.Global, v.Name)
	case v.function != f.tree:
		f.name(register, code.Upvalue, v.Name)
	default:
		f.name(register, code.Local, v.Name)
	}
}

// path is where Lua's search for a name leaves an expression. It takes every jump, whichever the script took.
type path struct {
	jumped bool
	// truth is that of the expression, if the path has jumped out of it or ends at a constant.
	truth, constant bool
	// operand is the last that the path loads, if that is also the value.
	operand ast.Expr
}

func (f *function) follow(expr ast.Expr) path {
	if v, ok := f.literal(expr); ok {
		return path{truth: v.Truthy(), constant: true}
	}
	switch n := expr.(type) {
	case *ast.UnaryNotOpExpr:
		p := f.follow(n.Expr)
		p.truth, p.operand = !p.truth, nil
		return p
	case *ast.LogicalOpExpr:
		left, decides := f.follow(n.Lhs), n.Operator == "or"
		if (left.jumped || left.constant) && left.truth != decides {
			return f.follow(n.Rhs)
		}
		return path{jumped: true, truth: decides}
	}
	return path{operand: expr}
}
