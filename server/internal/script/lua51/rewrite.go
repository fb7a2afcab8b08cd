package lua51

import (
	"crypto/rand"
	"strconv"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// maxOperands keeps one call for a chain of `..` within the compiler's registers.
const maxOperands = 40

// rewriter turns what gopher-lua gets wrong into what it gets right.
//
// A call of one of our helpers is compiled as a call of an unguessable string constant, which is then swapped for the
// function. It needs no name that a script could see or shadow.
type rewriter struct {
	*Syntax
	marker   string
	helpers  map[lua.LValue]lua.LValue
	concats  map[ast.Expr]bool
	operands map[site]string
}

func newRewriter(syntax *Syntax) *rewriter {
	return &rewriter{
		Syntax: syntax, marker: rand.Text(), helpers: map[lua.LValue]lua.LValue{},
		concats: map[ast.Expr]bool{}, operands: map[site]string{},
	}
}

func (r *rewriter) rewrite() {
	for _, slot := range r.Exprs {
		r.noteOperands(*slot)
		*slot = r.expr(*slot)
	}
	for call := range r.concats {
		for i, operand := range call.(*ast.FuncCallExpr).Args {
			r.note(call, actionConcat, strconv.Itoa(i), r.describe(operand))
		}
	}
	for _, slot := range r.Stmts {
		*slot = r.stmt(*slot)
	}
}

func (r *rewriter) expr(expr ast.Expr) ast.Expr {
	switch n := expr.(type) {
	case *ast.NumberExpr:
		if value, ok := ParseNumber(n.Value); ok { // the compiler would read 010 as octal
			n.Value = strconv.FormatFloat(value, 'e', -1, 64)
		}
	case *ast.UnaryLenOpExpr:
		return r.helper(n, "length", lengthOperator, n.Expr)
	case *ast.StringConcatOpExpr:
		operands := []ast.Expr{n.Lhs, n.Rhs}
		if rest, _ := n.Rhs.(*ast.FuncCallExpr); r.concats[n.Rhs] && len(rest.Args) < maxOperands {
			operands = append(operands[:1], rest.Args...)
			delete(r.concats, rest)
		}
		call := r.helper(n, "concat", concatOperator, operands...)
		r.concats[call] = true
		return call
	}
	return expr
}

func (r *rewriter) stmt(stmt ast.Stmt) ast.Stmt {
	switch n := stmt.(type) {
	case *ast.WhileStmt:
		r.closeOnBreak(n, &n.Stmts)
	case *ast.RepeatStmt:
		r.closeOnBreak(n, &n.Stmts)
	case *ast.GenericForStmt:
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

func at[N ast.PositionHolder](source ast.PositionHolder, node N) N {
	node.SetLine(source.Line())
	return node
}

// single keeps a call or `...` from spreading into several values.
func single(expr ast.Expr) ast.Expr {
	switch n := expr.(type) {
	case *ast.FuncCallExpr:
		n.AdjustRet = true
	case *ast.Comma3Expr:
		n.AdjustRet = true
	}
	return expr
}

func (r *rewriter) helper(source ast.Expr, name string, fn Func, args ...ast.Expr) ast.Expr {
	if constant := lua.LString(r.marker + name); r.helpers[constant] == nil {
		r.helpers[constant] = NewFunction(fn)
	}
	single(args[len(args)-1])
	return at(source, &ast.FuncCallExpr{Func: at(source, &ast.StringExpr{Value: r.marker + name}), Args: args, AdjustRet: true})
}

func (r *rewriter) bindHelpers(proto *lua.FunctionProto) {
	for i, constant := range proto.Constants {
		if helper := r.helpers[constant]; helper != nil {
			proto.Constants[i] = helper
		}
	}
	for _, inner := range proto.FunctionPrototypes {
		r.bindHelpers(inner)
	}
}

// noteOperands records the names that an error at this expression should give.
func (r *rewriter) noteOperands(expr ast.Expr) {
	switch n := expr.(type) {
	case *ast.AttrGetExpr:
		key := ""
		if literal, ok := n.Key.(*ast.StringExpr); ok {
			key = literal.Value
		}
		r.note(n, actionIndex, key, r.describe(n.Object))
	case *ast.FuncCallExpr:
		if n.Func == nil {
			r.note(n, actionIndex, n.Method, r.describe(n.Receiver))
			r.note(n, actionCall, n.Method, "method '"+n.Method+"'")
		} else {
			r.note(n, actionCall, calledName(n.Func), r.describe(n.Func))
		}
	case *ast.ArithmeticOpExpr:
		r.note(n, actionArithmetic, n.Operator+"0", r.describe(n.Lhs))
		r.note(n, actionArithmetic, n.Operator+"1", r.describe(n.Rhs))
	case *ast.UnaryMinusOpExpr:
		r.note(n, actionArithmetic, "", r.describe(n.Expr))
	case *ast.UnaryLenOpExpr:
		r.note(n, actionLength, "", r.describe(n.Expr))
	}
}

// calledName is the name that gopher-lua's debug information gives to a call.
func calledName(callee ast.Expr) string {
	if field, ok := callee.(*ast.AttrGetExpr); ok {
		if key, ok := field.Key.(*ast.StringExpr); ok {
			return key.Value
		}
	}
	if name, ok := callee.(*ast.IdentExpr); ok {
		return name.Value
	}
	return "?"
}

func (r *rewriter) note(expr ast.Expr, action, detail, description string) {
	place := site{expr.Line(), action, detail}
	if earlier, taken := r.operands[place]; taken && earlier != description {
		description = "" // no name is better than the wrong one
	}
	r.operands[place] = description
}
