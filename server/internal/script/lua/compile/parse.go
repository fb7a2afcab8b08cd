// Package compile turns Lua 5.1 source into code for the machine. It takes its syntax tree from gopher-lua's parser,
// and uses nothing else of that library.
package compile

import (
	"errors"
	"fmt"
	"strings"

	"github.com/yuin/gopher-lua/ast"
	"github.com/yuin/gopher-lua/parse"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/code"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
)

// problem is the panic with which the resolver and the compiler refuse a source.
type problem struct {
	line    int
	message string
}

func fail(line int, message string) { panic(problem{line, message}) }

func failLimit(line int, f *ast.FunctionExpr, limit int, what string) {
	where := "main function"
	if f.Line() > 0 {
		where = fmt.Sprintf("function at line %d", f.Line())
	}
	fail(line, fmt.Sprintf("%s has more than %d %s", where, limit, what))
}

// Compile makes code that machines may share. name is how errors refer to it. inspect, if set, sees the tree.
func Compile(name, source string, inspect func(*Syntax)) (*code.Function, error) {
	return compileChunk(&code.Chunk{Name: name}, source, inspect)
}

// Private is Compile for code that belongs to the running script.
func Private(name, source string) (*code.Function, error) {
	return compileChunk(&code.Chunk{Name: name, Private: true}, source, nil)
}

func compileChunk(chunk *code.Chunk, source string, inspect func(*Syntax)) (main *code.Function, err error) {
	defer func() {
		switch p := recover().(type) {
		case nil:
		case problem:
			err = fmt.Errorf("%s:%d: %s", chunk.Name, p.line, p.message)
		default:
			panic(p)
		}
	}()
	stmts, parsed, gotoAlias := parseSource(source)
	tree := &ast.FunctionExpr{ParList: &ast.ParList{HasVargs: true}, Stmts: stmts}
	u := &unit{Syntax: resolve(tree), chunk: chunk, strings: map[string]value.Value{}, gotoAlias: gotoAlias}
	if inspect != nil {
		inspect(u.Syntax)
	}
	u.fieldLines, _ = locate(parsed, stmts)
	u.fold()
	return u.compile(tree, nil), nil
}

// parseSource accepts goto both as Lua 5.1 does, for a name, and as the parser does, for a statement. For the first it
// parses the source with another name in that one's place, which it returns. parsed is the text that the parser took.
func parseSource(source string) (stmts []ast.Stmt, parsed, gotoAlias string) {
	stmts, err := parse.Parse(strings.NewReader(source), "")
	if err == nil {
		return stmts, source, ""
	}
	if mended := mend(source); mended != source {
		return parseSource(mended)
	}
	if strings.Contains(source, "goto") && !strings.Contains(source, aliasOfGoto) {
		parsed = strings.ReplaceAll(source, "goto", aliasOfGoto)
		if stmts, err := parse.Parse(strings.NewReader(parsed), ""); err == nil {
			return stmts, parsed, aliasOfGoto
		}
	}
	line, message := 0, err.Error()
	if e, ok := errors.AsType[*parse.Error](err); ok {
		token := e.Token
		line = e.Pos.Line
		if line == parse.EOF {
			line, token = 1+strings.Count(source, "\n"), "<eof>"
		}
		message = fmt.Sprintf("%s near '%.40s'", strings.Replace(e.Message, "syntax error", "unexpected symbol", 1), token)
	}
	panic(problem{line, message})
}

const aliasOfGoto = "goto_7c1e59b3"

const (
	// BytesPerByte is the least that Cost counts for each byte of a source.
	BytesPerByte  = 4
	bytesPerToken = 200
)

// Cost is roughly the memory that compiling takes. It stops counting once that is over limit, and takes little to tell.
func Cost(source string, limit int64) (bytes int64) {
	const short = 1024
	if len(source) <= short {
		return int64(len(source)) * bytesPerToken
	}
	scanner, lexer := parse.NewScanner(strings.NewReader(source), ""), new(parse.Lexer)
	for bytes = int64(len(source)) * BytesPerByte; bytes <= limit; bytes += bytesPerToken {
		if token, err := scanner.Scan(lexer); err != nil || token.Type == parse.EOF {
			break // the parser stops there too
		}
	}
	return bytes
}
