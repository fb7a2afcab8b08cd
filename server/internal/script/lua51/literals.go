package lua51

import (
	"math"
	"strconv"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// maxInlineLiterals is how many different strings and numbers a chunk may have as constants. The compiler searches
// all earlier constants for each one, so a generated script with its data written in would stall a thread for seconds.
const maxInlineLiterals = 2000

func literal(expr ast.Expr) (value lua.LValue, ok bool) {
	switch n := expr.(type) {
	case *ast.StringExpr:
		return lua.LString(n.Value), true
	case *ast.NumberExpr:
		number, ok := ParseNumber(n.Value)
		return lua.LNumber(number), ok
	}
	return nil, false
}

// poolLiterals turns each literal of a chunk that has too many into pool[row][column]. The pool is square, so that
// its indexes are few constants. Nothing else can reach it, so VMs may share it.
func (r *rewriter) poolLiterals() {
	places := map[lua.LValue]int{}
	for _, slot := range r.Exprs {
		if value, ok := literal(*slot); ok {
			if _, seen := places[value]; !seen {
				places[value] = len(places)
			}
		}
	}
	if len(places) <= maxInlineLiterals {
		return
	}
	side := int(math.Sqrt(float64(len(places)))) + 1
	pool := NewTable(side, 0)
	for row := range side {
		pool.RawSetInt(row+1, NewTable(side, 0))
	}
	for _, slot := range r.Exprs {
		if value, ok := literal(*slot); ok {
			row, column := places[value]/side+1, places[value]%side+1
			pool.RawGetInt(row).(*lua.LTable).RawSetInt(column, value)
			*slot = indexed(indexed(r.constant(*slot, "pool", pool), row), column)
		}
	}
}

func indexed(table ast.Expr, i int) ast.Expr {
	return at(table, &ast.AttrGetExpr{Object: table, Key: at(table, &ast.NumberExpr{Value: strconv.Itoa(i)})})
}
