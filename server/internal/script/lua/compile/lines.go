package compile

import (
	"strings"

	"github.com/yuin/gopher-lua/ast"
	"github.com/yuin/gopher-lua/parse"
)

// An error names the line of the instruction that failed. Lua compiles as it reads, and gives an instruction the line of
// the last token that it has read by then, which may be a bracket or a comma. The parser's tree keeps no such tokens, so
// a locator walks the tree and the tokens side by side, and leaves each node's line as its LastLine.

type token struct {
	kind int32
	line int32 // where it ends
}

type locator struct {
	rest   []token // which always holds the end of the source
	line   int     // of the last token read
	fields map[*ast.Field]int
}

// locate returns the lines of the fields of constructors that have their keys in brackets. whole is false only for a bug.
func locate(source string, stmts []ast.Stmt) (fields map[*ast.Field]int, whole bool) {
	if !strings.ContainsAny(source, "\r\n") {
		return nil, true
	}
	l := locator{rest: scan(source), fields: map[*ast.Field]int{}}
	l.block(stmts)
	return l.fields, l.at(parse.EOF)
}

func scan(source string) (tokens []token) {
	scanner, lexer := parse.NewScanner(strings.NewReader(source), ""), new(parse.Lexer)
	for {
		t, err := scanner.Scan(lexer)
		if err != nil || t.Type == parse.EOF {
			return append(tokens, token{kind: parse.EOF})
		}
		tokens = append(tokens, token{int32(t.Type), int32(scanner.Pos.Line)})
	}
}

func (l *locator) at(kind int32) bool { return l.rest[0].kind == kind }

func (l *locator) read() {
	if len(l.rest) > 1 {
		l.line, l.rest = int(l.rest[0].line), l.rest[1:]
	}
}

func (l *locator) readIf(kind int32) bool {
	found := l.at(kind)
	if found {
		l.read()
	}
	return found
}

func (l *locator) readPast(kind int32) {
	for !l.readIf(kind) && !l.at(parse.EOF) {
		l.read()
	}
}

func (l *locator) readSemicolons() {
	for l.at(';') {
		l.read()
	}
}

func (l *locator) block(stmts []ast.Stmt) {
	l.readSemicolons()
	for _, stmt := range stmts {
		l.stmt(stmt)
		l.readSemicolons()
	}
}

// body also reads the word that ends a block.
func (l *locator) body(stmts []ast.Stmt) {
	l.block(stmts)
	l.read()
}

func (l *locator) stmt(stmt ast.Stmt) {
	switch n := stmt.(type) {
	case *ast.AssignStmt:
		l.list(n.Lhs)
		l.read()
		l.list(n.Rhs)
		n.SetLastLine(l.line)
	case *ast.LocalAssignStmt:
		l.locals(n)
	case *ast.FuncCallStmt:
		l.expr(n.Expr)
	case *ast.FuncDefStmt:
		l.read()
		if n.Name.Func != nil {
			l.expr(n.Name.Func)
		} else {
			l.expr(n.Name.Receiver)
		}
		l.expr(n.Func)
	case *ast.DoBlockStmt:
		l.read()
		l.body(n.Stmts)
	case *ast.WhileStmt:
		l.read()
		l.expr(n.Condition)
		l.read()
		l.body(n.Stmts)
	case *ast.RepeatStmt:
		l.read()
		l.body(n.Stmts)
		l.expr(n.Condition)
	case *ast.IfStmt:
		l.branches(n)
	case *ast.NumberForStmt:
		l.readPast('=')
		for _, part := range []ast.Expr{n.Init, n.Limit, n.Step} {
			if part != nil {
				l.expr(part)
				l.read()
			}
		}
		n.SetLastLine(l.line)
		l.body(n.Stmts)
	case *ast.GenericForStmt:
		l.readPast(parse.TIn)
		n.SetLastLine(int(l.rest[0].line))
		l.list(n.Exprs)
		l.read()
		l.body(n.Stmts)
	case *ast.ReturnStmt:
		l.read()
		l.list(n.Exprs)
	case *ast.BreakStmt:
		l.read()
	case *ast.GotoStmt:
		l.readPast(parse.TIdent)
	case *ast.LabelStmt:
		l.read()
		l.readPast(parse.T2Colon)
	}
}

func (l *locator) locals(n *ast.LocalAssignStmt) {
	for range n.Names {
		l.readPast(parse.TIdent)
	}
	l.readIf('=')
	l.list(n.Exprs)
}

// branches takes `else if` in the same loop as `elseif`, since nothing limits the length of either chain.
func (l *locator) branches(n *ast.IfStmt) {
	ends := 0
	for next := n; next != nil; next = elseIf(n) {
		n = next
		if !l.readIf(parse.TElseIf) {
			l.readPast(parse.TIf)
			ends++
		}
		l.expr(n.Condition)
		l.read()
		l.block(n.Then)
	}
	l.readIf(parse.TElse)
	l.block(n.Else)
	for range ends {
		l.readPast(parse.TEnd)
	}
}

// located is an expression that has been read.
type located struct {
	// pending is a variable or a field. Lua loads one only when it knows what the value is for.
	pending ast.Expr
	// open is how many parentheses before its first token are still open.
	open int
}

// load has what is pending loaded after the last token read.
func (l *locator) load(e located) {
	if e.pending != nil {
		e.pending.SetLastLine(l.line)
	}
}

func (l *locator) list(exprs []ast.Expr) (last located) {
	for i, expr := range exprs {
		if i > 0 {
			l.read()
			l.load(last)
		}
		last = l.expr(expr)
	}
	return last
}

// expr reads an expression with the parentheses around it.
func (l *locator) expr(expr ast.Expr) (e located) {
	switch n := expr.(type) {
	case *ast.AttrGetExpr:
		e = located{n, l.expr(n.Object).open}
		inBrackets := l.at('[')
		l.read()
		l.expr(n.Key)
		if inBrackets {
			l.read()
		}
	case *ast.FuncCallExpr:
		return l.closed(located{open: l.call(n)})
	case *ast.LogicalOpExpr:
		e.open = l.binary(n.Lhs, n.Rhs)
	case *ast.RelationalOpExpr:
		e.open = l.binary(n.Lhs, n.Rhs)
	case *ast.StringConcatOpExpr:
		e.open = l.binary(n.Lhs, n.Rhs)
	case *ast.ArithmeticOpExpr:
		e.open = l.binary(n.Lhs, n.Rhs)
	default:
		e = l.primary(expr)
	}
	expr.SetLastLine(l.line)
	return l.closed(e)
}

func (l *locator) closed(e located) located {
	for ; e.open > 0 && l.readIf(')'); e.open-- {
		l.load(e)
		e.pending = nil
	}
	return e
}

// primary reads an expression that does not start with another.
func (l *locator) primary(expr ast.Expr) (e located) {
	if n, ok := expr.(*ast.FunctionExpr); ok {
		return l.function(n)
	}
	for l.readIf('(') {
		e.open++
	}
	l.read()
	switch n := expr.(type) {
	case *ast.IdentExpr:
		e.pending = n
	case *ast.UnaryMinusOpExpr:
		l.expr(n.Expr)
	case *ast.UnaryNotOpExpr:
		l.expr(n.Expr)
	case *ast.UnaryLenOpExpr:
		l.expr(n.Expr)
	case *ast.TableExpr:
		l.table(n)
	}
	return e
}

// function may start at its parameters, in a statement that has named it.
func (l *locator) function(n *ast.FunctionExpr) (e located) {
	for l.readIf('(') {
		e.open++
	}
	if !l.at(parse.TFunction) {
		e.open = 0
	}
	l.readPast(')')
	l.body(n.Stmts)
	return e
}

func (l *locator) binary(left, right ast.Expr) (open int) {
	first := l.expr(left)
	l.read()
	l.load(first)
	l.expr(right)
	return first.open
}

// call gives a call the line where its arguments start, and leaves that of a method's name as its Line.
func (l *locator) call(n *ast.FuncCallExpr) (open int) {
	if n.Func != nil {
		open = l.expr(n.Func).open
	} else {
		receiver := l.expr(n.Receiver)
		l.readPast(parse.TIdent)
		l.load(receiver)
		n.SetLine(l.line)
		open = receiver.open
	}
	n.SetLastLine(int(l.rest[0].line))
	inParentheses := l.readIf('(')
	last := l.list(n.Args)
	if inParentheses {
		l.read()
		l.load(last)
	}
	return open
}

func (l *locator) table(n *ast.TableExpr) {
	for _, field := range n.Fields {
		if l.at(parse.TIdent) { // Lua looks at the next token first, for an equals sign
			l.rest[0].line = l.rest[1].line
		}
		var item located
		switch {
		case field.Key == nil:
			item = l.expr(field.Value)
		case l.readIf('['):
			l.expr(field.Key)
			l.readPast('=')
			l.expr(field.Value)
			l.fields[field] = l.line
		default:
			l.readPast('=')
			l.expr(field.Value)
		}
		for l.at(',') || l.at(';') {
			l.read()
		}
		if l.at('}') {
			l.line = int(l.rest[0].line)
		}
		l.load(item)
	}
	l.read()
}
