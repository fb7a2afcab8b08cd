package compile

import (
	"github.com/yuin/gopher-lua/ast"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/code"
)

// Lua 5.1 has no goto. The parser has that of 5.2, and stored function libraries may use it.

// block is a list of statements that is being compiled.
type block struct {
	outer  *block
	at     int // the statement
	labels map[string]*label
}

type label struct {
	at        int
	lastLocal int // the statement that declares the last local visible here, or -1
	target    int32
	waiting   jumps
}

func (f *function) enterBlock(stmts []ast.Stmt, localsStayVisible bool) {
	f.block = &block{outer: f.block}
	lastLocal := -1
	var trailing []*label
	for i, stmt := range stmts {
		n, ok := stmt.(*ast.LabelStmt)
		if !ok {
			if _, declares := stmt.(*ast.LocalAssignStmt); declares {
				lastLocal = i
			}
			trailing = nil
			continue
		}
		if f.block.labels == nil {
			f.block.labels = map[string]*label{}
		}
		if f.block.labels[n.Name] != nil {
			fail(n.Line(), "label '"+n.Name+"' already defined")
		}
		f.block.labels[n.Name] = &label{at: i, lastLocal: lastLocal}
		trailing = append(trailing, f.block.labels[n.Name])
	}
	for _, l := range trailing {
		if !localsStayVisible {
			l.lastLocal = -1
		}
	}
}

func (f *function) labelStatement(n *ast.LabelStmt) {
	l := f.block.labels[n.Name]
	l.target = f.next()
	f.land(l.waiting)
}

func (f *function) gotoStatement(n *ast.GotoStmt) {
	for b := f.block; b != nil; b = b.outer {
		switch l := b.labels[n.Label]; {
		case l == nil:
			continue
		case l.at < b.at:
			f.emit(code.Loop, 0, 0, 0).X = l.target
		case l.lastLocal > b.at:
			fail(n.Line(), "<goto "+n.Label+"> jumps into the scope of a local")
		default:
			f.jump(code.Jump, &l.waiting)
		}
		return
	}
	fail(n.Line(), "no visible label '"+n.Label+"' for <goto>")
}
