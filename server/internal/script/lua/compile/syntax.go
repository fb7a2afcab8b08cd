package compile

import (
	"slices"

	"github.com/yuin/gopher-lua/ast"
)

const (
	// maxNesting keeps this walk, and the compiler's, from exhausting the Go stack.
	maxNesting = 2000
	maxLocals  = 200
)

// Syntax is a parsed chunk with every name resolved.
type Syntax struct {
	Exprs   []ast.Expr             // children before parents
	Names   map[ast.Expr]*Variable // for each identifier
	Globals map[string]*Variable
	Locals  []*Variable
	Targets map[ast.Expr]bool // the expressions that are assigned to

	declared    map[ast.PositionHolder][]*Variable // by a statement, or as a function's parameters
	usesVarargs map[*ast.FunctionExpr]bool
	function    *ast.FunctionExpr
	visible     map[string]*Variable
	scope       []*Variable
	outerLocals int // how much of scope belongs to enclosing functions
	nesting     int
}

// Variable is one local, or one global name.
type Variable struct {
	Name       string
	Global     bool
	Init       ast.Expr // what a local was declared with, if that is one expression
	Iterator   ast.Expr // for the second variable of a generic for, what it loops over
	Reassigned bool
	Uses       int

	function *ast.FunctionExpr
	shadows  *Variable
	captured bool
	register int
}

// inCell reports whether closures must share the variable. One that never changes is copied into them instead.
func (v *Variable) inCell() bool { return v.captured && v.Reassigned }

func resolve(chunk *ast.FunctionExpr) *Syntax {
	s := &Syntax{
		Names: map[ast.Expr]*Variable{}, Globals: map[string]*Variable{}, Targets: map[ast.Expr]bool{},
		declared: map[ast.PositionHolder][]*Variable{}, usesVarargs: map[*ast.FunctionExpr]bool{},
		visible: map[string]*Variable{}, function: chunk,
	}
	s.block(chunk, chunk.Stmts, nil, nil)
	return s
}

func (s *Syntax) descend(node ast.PositionHolder) {
	s.nesting++
	if s.nesting > maxNesting {
		fail(node.Line(), "chunk has too many syntax levels")
	}
}

func (s *Syntax) declare(by ast.PositionHolder, name string) *Variable {
	if len(s.scope)-s.outerLocals == maxLocals {
		failLimit(by.Line(), s.function, maxLocals, "local variables")
	}
	v := &Variable{Name: name, function: s.function, shadows: s.visible[name]}
	s.scope, s.Locals, s.declared[by] = append(s.scope, v), append(s.Locals, v), append(s.declared[by], v)
	s.visible[name] = v
	return v
}

// block walks statements in a new scope, which starts with locals and also covers the expression until.
func (s *Syntax) block(owner ast.PositionHolder, stmts []ast.Stmt, locals []string, until ast.Expr) {
	outer := len(s.scope)
	for _, name := range locals {
		s.declare(owner, name)
	}
	for _, stmt := range stmts {
		s.descend(stmt)
		s.stmt(stmt)
		s.nesting--
	}
	s.exprs(until)
	for _, v := range slices.Backward(s.scope[outer:]) {
		s.visible[v.Name] = v.shadows
	}
	s.scope = s.scope[:outer]
}

func (s *Syntax) stmt(stmt ast.Stmt) {
	switch n := stmt.(type) {
	case *ast.AssignStmt:
		s.exprs(n.Rhs...)
		for _, target := range n.Lhs {
			s.assign(target)
		}
	case *ast.LocalAssignStmt:
		s.locals(n)
	case *ast.FuncCallStmt:
		s.exprs(n.Expr)
	case *ast.DoBlockStmt:
		s.block(n, n.Stmts, nil, nil)
	case *ast.WhileStmt:
		s.exprs(n.Condition)
		s.block(n, n.Stmts, nil, nil)
	case *ast.RepeatStmt:
		s.block(n, n.Stmts, nil, n.Condition)
	case *ast.IfStmt:
		s.branches(n)
	case *ast.NumberForStmt:
		s.exprs(n.Init, n.Limit, n.Step)
		s.block(n, n.Stmts, []string{n.Name}, nil)
	case *ast.GenericForStmt:
		s.exprs(n.Exprs...)
		s.block(n, n.Stmts, n.Names, nil)
		if len(n.Names) > 1 && len(n.Exprs) == 1 {
			s.declared[n][1].Iterator = n.Exprs[0]
		}
	case *ast.FuncDefStmt:
		if n.Name.Func != nil {
			s.assign(n.Name.Func)
			s.body(n.Func)
		} else {
			s.exprs(n.Name.Receiver)
			s.body(n.Func, "self")
		}
	case *ast.ReturnStmt:
		s.exprs(n.Exprs...)
	}
}

// elseIf returns the next branch of a chain, which the parser nests.
func elseIf(n *ast.IfStmt) (next *ast.IfStmt) {
	if len(n.Else) == 1 {
		next, _ = n.Else[0].(*ast.IfStmt)
	}
	return next
}

func (s *Syntax) branches(n *ast.IfStmt) {
	for next := n; next != nil; next = elseIf(n) {
		n = next
		s.exprs(n.Condition)
		s.block(n, n.Then, nil, nil)
	}
	s.block(n, n.Else, nil, nil)
}

func (s *Syntax) assign(target ast.Expr) {
	s.exprs(target)
	s.Targets[target] = true
	if v := s.Names[target]; v != nil {
		v.Reassigned = true
	}
}

// isLocalFunction tells `local function f` from `local f = function`, which the parser leaves without a last line.
func isLocalFunction(n *ast.LocalAssignStmt) bool { return n.LastLine() != 0 }

func (s *Syntax) locals(n *ast.LocalAssignStmt) {
	if isLocalFunction(n) {
		s.declare(n, n.Names[0])
		s.exprs(n.Exprs...)
		return
	}
	s.exprs(n.Exprs...)
	for i, name := range n.Names {
		if v := s.declare(n, name); i < len(n.Exprs) {
			v.Init = n.Exprs[i]
		}
	}
}

// body declares the parameters and, if there are extra ones, the local `arg` that Lua 5.1 keeps from 5.0.
func (s *Syntax) body(f *ast.FunctionExpr, names ...string) {
	names = append(names, f.ParList.Names...)
	if f.ParList.HasVargs {
		names = append(names, "arg")
	}
	function, outerLocals := s.function, s.outerLocals
	s.function, s.outerLocals = f, len(s.scope)
	s.block(f, f.Stmts, names, nil)
	s.function, s.outerLocals = function, outerLocals
}

func (s *Syntax) exprs(exprs ...ast.Expr) {
	for _, expr := range exprs {
		if expr != nil {
			s.descend(expr)
			s.expr(expr)
			s.Exprs = append(s.Exprs, expr)
			s.nesting--
		}
	}
}

func (s *Syntax) expr(expr ast.Expr) {
	switch n := expr.(type) {
	case *ast.IdentExpr:
		v := s.lookup(n.Value)
		v.Uses++
		v.captured = v.captured || !v.Global && v.function != s.function
		s.Names[n] = v
	case *ast.Comma3Expr:
		if !s.function.ParList.HasVargs {
			fail(n.Line(), "cannot use '...' outside a vararg function near '...'")
		}
		s.usesVarargs[s.function] = true
	case *ast.AttrGetExpr:
		s.exprs(n.Object, n.Key)
	case *ast.TableExpr:
		for _, field := range n.Fields {
			s.exprs(field.Key, field.Value)
		}
	case *ast.FuncCallExpr:
		s.exprs(n.Func, n.Receiver)
		s.exprs(n.Args...)
	case *ast.LogicalOpExpr:
		s.exprs(n.Lhs, n.Rhs)
	case *ast.RelationalOpExpr:
		s.exprs(n.Lhs, n.Rhs)
	case *ast.StringConcatOpExpr:
		s.exprs(n.Lhs, n.Rhs)
	case *ast.ArithmeticOpExpr:
		s.exprs(n.Lhs, n.Rhs)
	case *ast.UnaryMinusOpExpr:
		s.exprs(n.Expr)
	case *ast.UnaryNotOpExpr:
		s.exprs(n.Expr)
	case *ast.UnaryLenOpExpr:
		s.exprs(n.Expr)
	case *ast.FunctionExpr:
		s.body(n)
	}
}

func (s *Syntax) lookup(name string) *Variable {
	if v := s.visible[name]; v != nil {
		return v
	}
	if s.Globals[name] == nil {
		s.Globals[name] = &Variable{Name: name, Global: true}
	}
	return s.Globals[name]
}
