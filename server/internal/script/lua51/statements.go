package lua51

import (
	"strconv"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

func (r *rewriter) stmt(stmt ast.Stmt) ast.Stmt {
	switch n := stmt.(type) {
	case *ast.WhileStmt:
		r.closeOnBreak(n, &n.Stmts)
	case *ast.RepeatStmt:
		r.closeOnBreak(n, &n.Stmts)
	case *ast.GenericForStmt:
		n.Exprs = r.padded(n, n.Exprs, 3) // the compiler leaves a missing start value unset
		r.closeOnBreak(n, &n.Stmts)
	case *ast.NumberForStmt:
		r.closeOnBreak(n, &n.Stmts)
		r.coerce(&n.Init, "initial value")
		r.coerce(&n.Limit, "limit")
		r.coerce(&n.Step, "step")
	case *ast.LocalAssignStmt:
		if len(n.Names) == 1 && len(n.Exprs) == 1 && !isLocalFunction(n) {
			if _, ok := n.Exprs[0].(*ast.FunctionExpr); ok {
				n.Names = append(n.Names, "(unused)") // or the function's body would see its own name
			}
		}
		if !isLocalFunction(n) {
			n.Exprs = r.padded(n, n.Exprs, len(n.Names))
		}
	case *ast.AssignStmt:
		if len(n.Lhs) > 1 {
			return throughTemporaries(n)
		}
	}
	return stmt
}

// closeOnBreak starts a loop's body with `local x; if false then x = function() return x end end`. The compiler
// closes upvalues at a break only if it has already seen the loop's own block captured, and not an inner one.
func (r *rewriter) closeOnBreak(loop ast.Stmt, body *[]ast.Stmt) {
	if !r.makesClosures[loop] {
		return
	}
	const name = "(captured)"
	use := func() []ast.Expr { return []ast.Expr{at(loop, &ast.IdentExpr{Value: name})} }
	closure := at(loop, &ast.FunctionExpr{ParList: &ast.ParList{}, Stmts: []ast.Stmt{at(loop, &ast.ReturnStmt{Exprs: use()})}})
	capture := at(loop, &ast.AssignStmt{Lhs: use(), Rhs: []ast.Expr{closure}})
	*body = append([]ast.Stmt{
		at(loop, &ast.LocalAssignStmt{Names: []string{name}}),
		at(loop, &ast.IfStmt{Condition: at(loop, &ast.FalseExpr{}), Then: []ast.Stmt{capture}}),
	}, *body...)
}

// coerce lets a bound of a numeric for be a string, such as one of ARGV.
func (r *rewriter) coerce(bound *ast.Expr, what string) {
	if _, literal := (*bound).(*ast.NumberExpr); *bound != nil && !literal {
		*bound = r.helper(*bound, "bound", forBound, *bound, at(*bound, &ast.StringExpr{Value: what}))
	}
}

// throughTemporaries makes a multiple assignment evaluate everything before it assigns anything.
func throughTemporaries(n *ast.AssignStmt) ast.Stmt {
	places, values := at(n, &ast.LocalAssignStmt{}), at(n, &ast.LocalAssignStmt{Exprs: n.Rhs})
	count := 0
	temporary := func(in *ast.LocalAssignStmt) ast.Expr {
		count++
		in.Names = append(in.Names, "(temporary "+strconv.Itoa(count)+")")
		return at(n, &ast.IdentExpr{Value: in.Names[len(in.Names)-1]})
	}
	var assignments []ast.Stmt
	for _, target := range n.Lhs {
		if field, ok := target.(*ast.AttrGetExpr); ok {
			places.Exprs = append(places.Exprs, single(field.Object), single(field.Key))
			field.Object, field.Key = temporary(places), temporary(places)
		}
		assignment := at(n, &ast.AssignStmt{Lhs: []ast.Expr{target}, Rhs: []ast.Expr{temporary(values)}})
		assignments = append([]ast.Stmt{assignment}, assignments...)
	}
	block := []ast.Stmt{places, values}
	if len(places.Names) == 0 {
		block = block[1:]
	}
	return at(n, &ast.DoBlockStmt{Stmts: append(block, assignments...)})
}

// padded gives a list its missing values, and loads each nil as a constant: the compiler joins one "load nil"
// instruction to the one before, even where a jump lands between them.
func (r *rewriter) padded(source ast.Stmt, exprs []ast.Expr, count int) []ast.Expr {
	for len(exprs) < count && (len(exprs) == 0 || !spreads(exprs[len(exprs)-1])) {
		exprs = append(exprs, &ast.NilExpr{})
	}
	for i, expr := range exprs {
		if _, ok := expr.(*ast.NilExpr); ok {
			exprs[i] = r.constant(source, "nil", lua.LNil)
		}
	}
	return exprs
}
