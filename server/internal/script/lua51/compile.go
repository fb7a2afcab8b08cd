package lua51

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
	"github.com/yuin/gopher-lua/parse"
)

// Chunk is compiled code. It is immutable, and any number of VMs may run it at once.
type Chunk struct {
	proto    *lua.FunctionProto
	operands map[site]string
	// setsGlobals is true if it has an assignment for the read-only _G to refuse.
	setsGlobals bool
}

// site is a place where a value of the wrong type can turn up, as closely as it can be told at run time.
type site struct {
	line   int
	action string
	detail string // the key, the function's name or the operand's position
}

// Compile compiles source. name is how errors refer to it. inspect, if set, sees the tree as written, and may
// name globals that are to be the chunk's parameters instead.
func Compile(name string, source []byte, inspect func(*Syntax) (parameters []string)) (*Chunk, error) {
	tree, err := parse.Parse(bytes.NewReader(source), name)
	if err != nil {
		return nil, syntaxError(name, source, err)
	}
	syntax, err := resolve(tree)
	if err != nil {
		return nil, fmt.Errorf("%s:%w", name, err)
	}
	body := &ast.FunctionExpr{ParList: &ast.ParList{HasVargs: true}, Stmts: tree}
	if inspect != nil {
		body.ParList.Names = inspect(syntax)
	}
	r := newRewriter(syntax)
	r.rewrite()
	wrapper, err := lua.Compile([]ast.Stmt{&ast.ReturnStmt{Exprs: []ast.Expr{body}}}, name)
	if err != nil {
		return nil, syntaxError(name, source, err)
	}
	proto := wrapper.FunctionPrototypes[0]
	proto.IsVarArg &^= lua.VarArgNeedsArg // or each run would build an `arg` table
	r.bindHelpers(proto)
	chunk := &Chunk{proto: proto, operands: r.operands}
	for _, global := range syntax.Globals {
		chunk.setsGlobals = chunk.setsGlobals || global.Reassigned
	}
	return chunk, nil
}

// compiledBytesPerToken is roughly the memory that Compile takes for each token.
const compiledBytesPerToken = 200

// Fits reports whether source can be compiled in so many bytes. It takes little memory to tell.
func Fits(source []byte, memory int64) bool {
	allowed := memory / compiledBytesPerToken
	if int64(len(source)) <= allowed {
		return true
	}
	scanner, lexer := parse.NewScanner(bytes.NewReader(source), ""), new(parse.Lexer)
	for range allowed {
		if token, err := scanner.Scan(lexer); err != nil || token.Type == parse.EOF {
			return true // the parser stops there too
		}
	}
	return false
}

func syntaxError(name string, source []byte, err error) error {
	if e, ok := errors.AsType[*parse.Error](err); ok {
		line, token := e.Pos.Line, e.Token
		if line == parse.EOF {
			line, token = 1+bytes.Count(source, []byte("\n")), "<eof>"
		}
		return fmt.Errorf("%s:%d: %s near '%.40s'", name, line, strings.Replace(e.Message, "syntax error", "unexpected symbol", 1), token)
	}
	if e, ok := errors.AsType[*lua.CompileError](err); ok {
		return fmt.Errorf("%s:%d: %s", name, e.Line, e.Message)
	}
	return fmt.Errorf("%s: %w", name, err)
}
