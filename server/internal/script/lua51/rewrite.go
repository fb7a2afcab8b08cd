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
	r.poolLiterals()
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
	case *ast.TableExpr:
		return r.constructor(n)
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

func spreads(expr ast.Expr) bool {
	call, isCall := expr.(*ast.FuncCallExpr)
	dots, isDots := expr.(*ast.Comma3Expr)
	return isCall && !call.AdjustRet || isDots && !dots.AdjustRet
}

func (r *rewriter) constant(source ast.PositionHolder, name string, value lua.LValue) ast.Expr {
	r.helpers[lua.LString(r.marker+name)] = value
	return at(source, &ast.StringExpr{Value: r.marker + name})
}

func (r *rewriter) helper(source ast.Expr, name string, fn Func, args ...ast.Expr) ast.Expr {
	single(args[len(args)-1])
	return at(source, &ast.FuncCallExpr{Func: r.constant(source, name, NewFunction(fn)), Args: args, AdjustRet: true})
}

// constructor mends {...}. The compiler spreads a call in a last named field, and stores items in batches, at whose
// edges it loses or repeats some. A long constructor becomes fill({named})(false, items...)...(true, items...).
func (r *rewriter) constructor(n *ast.TableExpr) ast.Expr {
	var named []*ast.Field
	var items []ast.Expr
	for i, field := range n.Fields {
		if field.Key != nil || i < len(n.Fields)-1 {
			single(field.Value)
		}
		if field.Key != nil {
			named = append(named, field)
		} else {
			items = append(items, field.Value)
		}
	}
	if len(items) < lua.FieldsPerFlush {
		return n
	}
	n.Fields = named
	call := r.helper(n, "fill", fillTable, n)
	for len(items) > 0 {
		batch := items[:min(len(items), maxOperands)]
		args := []ast.Expr{at(n, &ast.FalseExpr{})}
		items = items[len(batch):]
		if len(items) == 0 {
			args[0] = at(n, &ast.TrueExpr{})
		}
		call = at(n, &ast.FuncCallExpr{Func: call, Args: append(args, batch...), AdjustRet: true})
	}
	return call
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
