package lua51

import (
	"fmt"
	"slices"

	"github.com/yuin/gopher-lua/ast"
)

// maxNesting keeps this walk, and the compiler's, from exhausting the Go stack.
const maxNesting = 2000

// Syntax is a parsed chunk as flat lists, with every name resolved.
type Syntax struct {
	Exprs   []*ast.Expr // where each expression is held, children before parents
	Stmts   []*ast.Stmt
	Names   map[ast.Expr]*Variable // for each identifier
	Globals map[string]*Variable
	Locals  []*Variable
	Targets map[ast.Expr]bool // the expressions that are assigned to

	upvalues      map[ast.Expr]bool
	scope         []*Variable
	makesClosures map[ast.Stmt]bool
	functions     int // so far
	function      int // how deep
	nesting       int
}

// Variable is one local, or one global name.
type Variable struct {
	Name       string
	Global     bool
	Init       ast.Expr // what a local was declared with, if that is one expression
	Iterator   ast.Expr // for the second variable of a generic for, what it loops over
	Reassigned bool
	Uses       int

	function int
}

type nestingError struct{ line int }

func (e nestingError) Error() string {
	return fmt.Sprintf("%d: chunk has too many syntax levels", e.line)
}

func resolve(chunk []ast.Stmt) (s *Syntax, err error) {
	defer func() {
		if failure := recover(); failure != nil {
			err = failure.(nestingError)
		}
	}()
	s = &Syntax{
		Names: map[ast.Expr]*Variable{}, Globals: map[string]*Variable{},
		Targets: map[ast.Expr]bool{}, upvalues: map[ast.Expr]bool{}, makesClosures: map[ast.Stmt]bool{},
	}
	s.block(chunk, nil)
	return s, nil
}

func (s *Syntax) descend(node ast.PositionHolder) {
	s.nesting++
	if s.nesting > maxNesting {
		panic(nestingError{node.Line()})
	}
}

func (s *Syntax) declare(name string) *Variable {
	v := &Variable{Name: name, function: s.function}
	s.scope, s.Locals = append(s.scope, v), append(s.Locals, v)
	return v
}

// block walks statements in a new scope, which starts with locals and also covers the expressions in after.
func (s *Syntax) block(stmts []ast.Stmt, locals []string, after ...*ast.Expr) (declared []*Variable) {
	outer := len(s.scope)
	for _, name := range locals {
		declared = append(declared, s.declare(name))
	}
	for i := range stmts {
		s.descend(stmts[i])
		functions := s.functions
		s.stmt(stmts[i])
		s.makesClosures[stmts[i]] = s.functions > functions
		s.Stmts = append(s.Stmts, &stmts[i])
		s.nesting--
	}
	s.exprs(after...)
	s.scope = s.scope[:outer]
	return declared
}

func (s *Syntax) stmt(stmt ast.Stmt) {
	switch n := stmt.(type) {
	case *ast.AssignStmt:
		s.list(n.Rhs)
		for i := range n.Lhs {
			s.assign(&n.Lhs[i])
		}
	case *ast.LocalAssignStmt:
		s.locals(n)
	case *ast.FuncCallStmt:
		s.exprs(&n.Expr)
	case *ast.DoBlockStmt:
		s.block(n.Stmts, nil)
	case *ast.WhileStmt:
		s.exprs(&n.Condition)
		s.block(n.Stmts, nil)
	case *ast.RepeatStmt:
		s.block(n.Stmts, nil, &n.Condition)
	case *ast.IfStmt:
		s.exprs(&n.Condition)
		s.block(n.Then, nil)
		s.block(n.Else, nil)
	case *ast.NumberForStmt:
		s.exprs(&n.Init, &n.Limit, &n.Step)
		s.block(n.Stmts, []string{n.Name})
	case *ast.GenericForStmt:
		s.list(n.Exprs)
		if names := s.block(n.Stmts, n.Names); len(names) > 1 && len(n.Exprs) == 1 {
			names[1].Iterator = n.Exprs[0]
		}
	case *ast.FuncDefStmt:
		if n.Name.Func != nil {
			s.assign(&n.Name.Func)
			s.body(n.Func)
		} else {
			s.exprs(&n.Name.Receiver)
			s.body(n.Func, "self")
		}
	case *ast.ReturnStmt:
		s.list(n.Exprs)
	}
}

func (s *Syntax) assign(target *ast.Expr) {
	s.exprs(target)
	s.Targets[*target] = true
	if v := s.Names[*target]; v != nil {
		v.Reassigned = true
	}
}

// isLocalFunction tells `local function f` from `local f = function`, which the parser leaves without a last line.
func isLocalFunction(n *ast.LocalAssignStmt) bool { return n.LastLine() != 0 }

func (s *Syntax) locals(n *ast.LocalAssignStmt) {
	if isLocalFunction(n) {
		s.declare(n.Names[0])
		s.list(n.Exprs)
		return
	}
	s.list(n.Exprs)
	for i, name := range n.Names {
		if v := s.declare(name); i < len(n.Exprs) {
			v.Init = n.Exprs[i]
		}
	}
}

func (s *Syntax) body(f *ast.FunctionExpr, implicit ...string) {
	s.function++
	s.functions++
	s.block(f.Stmts, append(implicit, f.ParList.Names...))
	s.function--
}

func (s *Syntax) list(exprs []ast.Expr) {
	for i := range exprs {
		s.exprs(&exprs[i])
	}
}

func (s *Syntax) exprs(slots ...*ast.Expr) {
	for _, slot := range slots {
		if *slot != nil {
			s.descend(*slot)
			s.expr(*slot)
			s.Exprs = append(s.Exprs, slot)
			s.nesting--
		}
	}
}

func (s *Syntax) expr(expr ast.Expr) {
	switch n := expr.(type) {
	case *ast.IdentExpr:
		v := s.lookup(n.Value)
		v.Uses++
		s.Names[n], s.upvalues[n] = v, !v.Global && v.function != s.function
	case *ast.AttrGetExpr:
		s.exprs(&n.Object, &n.Key)
	case *ast.TableExpr:
		for _, field := range n.Fields {
			s.exprs(&field.Key, &field.Value)
		}
	case *ast.FuncCallExpr:
		s.exprs(&n.Func, &n.Receiver)
		s.list(n.Args)
	case *ast.LogicalOpExpr:
		s.exprs(&n.Lhs, &n.Rhs)
	case *ast.RelationalOpExpr:
		s.exprs(&n.Lhs, &n.Rhs)
	case *ast.StringConcatOpExpr:
		s.exprs(&n.Lhs, &n.Rhs)
	case *ast.ArithmeticOpExpr:
		s.exprs(&n.Lhs, &n.Rhs)
	case *ast.UnaryMinusOpExpr:
		s.exprs(&n.Expr)
	case *ast.UnaryNotOpExpr:
		s.exprs(&n.Expr)
	case *ast.UnaryLenOpExpr:
		s.exprs(&n.Expr)
	case *ast.FunctionExpr:
		s.body(n)
	}
}

func (s *Syntax) lookup(name string) *Variable {
	for _, v := range slices.Backward(s.scope) {
		if v.Name == name {
			return v
		}
	}
	if s.Globals[name] == nil {
		s.Globals[name] = &Variable{Name: name, Global: true}
	}
	return s.Globals[name]
}

// describe names an operand as Lua's errors do, or returns "".
func (s *Syntax) describe(operand ast.Expr) string {
	if field, ok := operand.(*ast.AttrGetExpr); ok {
		if key, ok := field.Key.(*ast.StringExpr); ok {
			return "field '" + key.Value + "'"
		}
		return "field '?'"
	}
	switch v := s.Names[operand]; {
	case v == nil:
		return ""
	case v.Global:
		return "global '" + v.Name + "'"
	case s.upvalues[operand]:
		return "upvalue '" + v.Name + "'"
	default:
		return "local '" + v.Name + "'"
	}
}
