package compile

import (
	"slices"

	"github.com/yuin/gopher-lua/ast"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/code"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
)

// statements compiles a block, and frees the registers of its locals.
func (f *function) statements(stmts []ast.Stmt) {
	free := f.free
	f.openStatements(stmts, false)
	f.free = free
}

// openStatements leaves the block's locals in place. If they stay visible, no goto may jump over them to its end.
func (f *function) openStatements(stmts []ast.Stmt, stayVisible bool) {
	f.enterBlock(stmts, stayVisible)
	for i, stmt := range stmts {
		f.block.at = i
		f.line = stmt.Line()
		free := f.free
		f.statement(stmt)
		if _, declares := stmt.(*ast.LocalAssignStmt); !declares {
			f.free = free
		}
	}
	f.block = f.block.outer
}

func (f *function) statement(stmt ast.Stmt) {
	switch n := stmt.(type) {
	case *ast.LocalAssignStmt:
		f.localStatement(n)
	case *ast.AssignStmt:
		f.assignment(n)
	case *ast.FuncCallStmt:
		f.several(n.Expr, 0)
	case *ast.FuncDefStmt:
		f.definition(n)
	case *ast.DoBlockStmt:
		f.statements(n.Stmts)
	case *ast.IfStmt:
		f.ifStatement(n)
	case *ast.WhileStmt:
		f.loop(func() { f.whileLoop(n) })
	case *ast.RepeatStmt:
		f.loop(func() { f.repeatLoop(n) })
	case *ast.NumberForStmt:
		f.loop(func() { f.numericLoop(n) })
	case *ast.GenericForStmt:
		f.loop(func() { f.genericLoop(n) })
	case *ast.ReturnStmt:
		f.returnStatement(n.Exprs)
	case *ast.BreakStmt:
		if f.breaks == nil {
			fail(n.Line(), "no loop to break")
		}
		f.jump(code.Jump, f.breaks)
	case *ast.GotoStmt:
		f.gotoStatement(n)
	case *ast.LabelStmt:
		f.labelStatement(n)
	}
}

func (f *function) localStatement(n *ast.LocalAssignStmt) {
	variables := f.declared[n]
	switch v := variables[0]; {
	case !isLocalFunction(n):
		f.bind(variables, f.pushExactly(n.Exprs, len(variables)))
	case v.inCell():
		f.bind(variables, f.pushExactly(nil, 1))
		f.store(place{variable: v}, f.push(n.Exprs[0]))
		f.free--
	default: // a closure is put in its register before it captures, so it can capture itself
		v.register = f.free
		f.push(n.Exprs[0])
	}
}

// place is the target of an assignment: a variable, or a field.
type place struct {
	variable    *Variable
	object, key early
	name        value.Value // in place of key, if it is a string
	objectExpr  ast.Expr
}

func (f *function) placeOf(target ast.Expr) place {
	field, ok := target.(*ast.AttrGetExpr)
	if !ok {
		return place{variable: f.Names[target]}
	}
	p := f.placeIn(f.early(field.Object), field.Key)
	p.objectExpr = field.Object
	return p
}

func (f *function) placeIn(object early, key ast.Expr) place {
	if name, _ := f.literal(key); name.IsString() {
		return place{object: object, name: name}
	}
	return place{object: object, key: f.early(key)}
}

func (f *function) store(p place, from int) {
	switch v := p.variable; {
	case p.name.IsString():
		f.emitNamed(code.SetField, from, f.settle(p.object), p.name)
		f.describe(p.object.register, p.objectExpr)
	case v == nil:
		f.emit(code.SetIndex, from, f.settle(p.object), f.settle(p.key))
		f.describe(p.object.register, p.objectExpr)
	case v.Global:
		f.emitNamed(code.SetGlobal, from, 0, f.constant(v.Name))
	case v.function != f.tree:
		f.emit(code.SetCapturedCell, from, f.capture(v), 0)
	case v.inCell():
		f.emit(code.SetCell, from, v.register, 0)
	default:
		f.move(v.register, from)
	}
}

func (f *function) assignOne(p place, expr ast.Expr, line int) {
	if v := p.variable; v != nil && v.function == f.tree && !v.inCell() {
		f.touch(f.free + 1)
		f.expr(expr, v.register)
	} else {
		from := f.operand(expr)
		f.line = line
		f.store(p, from)
	}
}

func (f *function) assignment(n *ast.AssignStmt) {
	if len(n.Lhs) == 1 && len(n.Rhs) == 1 {
		f.assignOne(f.placeOf(n.Lhs[0]), n.Rhs[0], n.LastLine())
		return
	}
	f.touch(len(n.Lhs))
	var places []place
	for _, target := range n.Lhs {
		if v := f.Names[target]; v != nil && v.function == f.tree {
			f.keepOld(v, places)
		}
		places = append(places, f.placeOf(target))
	}
	first := f.pushExactly(n.Rhs, len(places))
	f.line = n.LastLine()
	for i, p := range slices.Backward(places) {
		f.store(p, first+i)
	}
}

// keepOld has the earlier targets of an assignment use a copy of a local that it assigns first: in `t[i], i = 1, 2`, the
// field is chosen by the old i.
func (f *function) keepOld(v *Variable, earlier []place) {
	keep := func(e *early) {
		if e.cell == v {
			*e = early{register: f.settle(*e)}
		} else if e.register == v.register {
			e.register = f.reserve(1)
			f.move(e.register, v.register)
		}
	}
	for i := range earlier {
		p := &earlier[i]
		if p.variable == nil {
			keep(&p.object)
		}
		if p.variable == nil && !p.name.IsString() {
			keep(&p.key)
		}
	}
}

func (f *function) definition(n *ast.FuncDefStmt) {
	var p place
	if n.Name.Func != nil {
		p = f.placeOf(n.Name.Func)
	} else {
		p = place{object: f.early(n.Name.Receiver), name: f.constant(n.Name.Method), objectExpr: n.Name.Receiver}
	}
	f.assignOne(p, n.Func, n.Line())
}

func (f *function) ifStatement(n *ast.IfStmt) {
	var done jumps
	for next := n; next != nil; next = elseIf(n) {
		n = next
		var otherwise jumps
		f.branch(n.Condition, false, &otherwise)
		f.statements(n.Then)
		if len(n.Else) > 0 {
			f.jump(code.Jump, &done)
		}
		f.land(otherwise)
	}
	f.statements(n.Else)
	f.land(done)
}

func (f *function) returnStatement(results []ast.Expr) {
	first := f.free
	if len(results) == 1 && !isOpen(results[0]) {
		f.emit(code.Return, f.operand(results[0]), 2, 0)
		return
	}
	count := code.Open
	if call, ok := onlyCall(results); ok {
		f.call(call, code.TailCall, code.Open) // which goes on to the return if it calls Go
	} else if !f.pushAll(results) {
		count = len(results)
	}
	f.emit(code.Return, first, count+1, 0)
}

func onlyCall(list []ast.Expr) (call *ast.FuncCallExpr, ok bool) {
	if len(list) == 1 {
		call, ok = list[0].(*ast.FuncCallExpr)
	}
	return call, ok
}

func (f *function) loop(compile func()) {
	outer := f.breaks
	f.breaks = new(jumps)
	compile()
	f.land(*f.breaks)
	f.breaks = outer
}

func (f *function) whileLoop(n *ast.WhileStmt) {
	start := f.next()
	f.branch(n.Condition, false, f.breaks)
	f.statements(n.Stmts)
	f.emit(code.Loop, 0, 0, 0).X = start
}

func (f *function) repeatLoop(n *ast.RepeatStmt) {
	start := f.next()
	f.openStatements(n.Stmts, true)
	f.branch(n.Condition, true, f.breaks)
	f.emit(code.Loop, 0, 0, 0).X = start
}

func (f *function) numericLoop(n *ast.NumberForStmt) {
	index := f.push(n.Init)
	f.push(n.Limit)
	if n.Step != nil {
		f.push(n.Step)
	} else {
		f.load(f.reserve(1), value.Int(1))
	}
	f.line = n.LastLine()
	f.emit(code.ForPrepare, index, 0, 0)
	*f.breaks = append(*f.breaks, f.last())
	body, visible := f.next(), index
	if f.declared[n][0].Reassigned { // which must not change the loop's course
		visible = f.reserve(1)
		f.move(visible, index)
	}
	f.bind(f.declared[n], visible)
	f.statements(n.Stmts)
	f.emit(code.ForLoop, index, 0, 0).X = body
	f.setLine(n.Line())
}

func (f *function) genericLoop(n *ast.GenericForStmt) {
	state := f.pushExactly(n.Exprs, code.IterState-1)
	f.load(f.reserve(1), value.Int(0))
	var first jumps
	f.jump(code.Jump, &first)
	body := f.next()
	f.bind(f.declared[n], f.reserve(len(n.Names)))
	f.touch(state + code.IterState + 3) // for the call
	f.statements(n.Stmts)
	f.land(first)
	f.emit(code.IterLoop, state, 0, len(n.Names)).X = body
	f.setLine(n.LastLine())
}
