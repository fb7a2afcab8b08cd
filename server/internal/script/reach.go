package script

import (
	"slices"

	"github.com/yuin/gopher-lua/ast"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/compile"
)

// Reach is every place where a script calls a command. It is known only for a script that cannot change KEYS and
// cannot get at redis.call in any other way.
type Reach struct{ Calls []CallSite }

// CallSite is one redis.call or redis.pcall whose command is a literal.
type CallSite struct {
	Command string
	// IsKey tells, for each argument after the name, whether it is certainly one of KEYS.
	IsKey []bool
	// Open means that any number of arguments follow, and OpenKeys that they are all among KEYS.
	Open, OpenKeys bool
}

// analysis counts the uses of each sensitive variable that it understands. One use more, and nothing is known.
type analysis struct {
	*compile.Syntax
	understood map[*compile.Variable]int
}

func analyse(syntax *compile.Syntax) *Reach {
	a, reach := analysis{syntax, map[*compile.Variable]int{}}, &Reach{}
	for _, expr := range syntax.Exprs {
		a.noteHarmless(expr)
		call, ok := expr.(*ast.FuncCallExpr)
		if !ok || !a.noteCaller(call.Func) {
			continue
		}
		site, ok := a.callSite(call.Args)
		if !ok {
			return nil
		}
		reach.Calls = append(reach.Calls, site)
	}
	if !a.accountsFor(a.noteAliases(), "KEYS", "redis", "server") {
		return nil
	}
	return reach
}

// accountsFor reports whether every use of these variables is understood, and there is no other way to the globals.
func (a analysis) accountsFor(sensitive []*compile.Variable, globals ...string) bool {
	for _, name := range append(globals, "_G", "load", "loadstring") {
		if v := a.Globals[name]; v != nil {
			sensitive = append(sensitive, v)
		}
	}
	return !slices.ContainsFunc(sensitive, func(v *compile.Variable) bool { return v.Uses != a.understood[v] })
}

func (a analysis) isGlobal(expr ast.Expr, names ...string) bool {
	v := a.Names[expr]
	return v != nil && v.Global && slices.Contains(names, v.Name)
}

// apiField returns the name in redis.name.
func (a analysis) apiField(expr ast.Expr) (api *compile.Variable, name string) {
	if field, ok := expr.(*ast.AttrGetExpr); ok && a.isGlobal(field.Object, "redis", "server") {
		if key, ok := field.Key.(*ast.StringExpr); ok {
			return a.Names[field.Object], key.Value
		}
	}
	return nil, ""
}

func callsCommands(apiName string) bool { return apiName == "call" || apiName == "pcall" }

// over reports whether expr is one of the given builtins, called with the global table.
func (a analysis) over(expr ast.Expr, table string, builtins ...string) bool {
	call, ok := expr.(*ast.FuncCallExpr)
	return ok && a.isGlobal(call.Func, builtins...) && len(call.Args) > 0 && a.isGlobal(call.Args[0], table)
}

func (a analysis) noteHarmless(expr ast.Expr) {
	if api, name := a.apiField(expr); api != nil && !callsCommands(name) {
		a.understood[api]++
	}
	if length, ok := expr.(*ast.UnaryLenOpExpr); ok && a.isGlobal(length.Expr, "KEYS") ||
		a.readsItem(expr, "KEYS") || a.over(expr, "KEYS", "unpack") {
		a.understood[a.Globals["KEYS"]]++
	}
}

func (a analysis) readsItem(expr ast.Expr, table string) bool {
	field, ok := expr.(*ast.AttrGetExpr)
	return ok && a.isGlobal(field.Object, table) && !a.Targets[expr]
}

// noteCaller reports whether callee is redis.call, or a local that stands for it.
func (a analysis) noteCaller(callee ast.Expr) bool {
	user, name := a.apiField(callee)
	if alias := a.Names[callee]; alias != nil {
		_, name = a.apiField(alias.Init)
		user = alias
	}
	if callsCommands(name) {
		a.understood[user]++
	}
	return callsCommands(name)
}

// noteAliases accepts `local call = redis.call` and loops over KEYS, and returns the locals that must not escape.
func (a analysis) noteAliases() (aliases []*compile.Variable) {
	for _, v := range a.Locals {
		if api, name := a.apiField(v.Init); callsCommands(name) {
			a.understood[api]++
			aliases = append(aliases, v)
		}
		if a.over(v.Iterator, "KEYS", "ipairs", "pairs") {
			a.understood[a.Globals["KEYS"]]++
		}
	}
	return aliases
}

func (a analysis) isKey(expr ast.Expr) bool {
	for v := a.Names[expr]; v != nil && !v.Reassigned; v = a.Names[expr] {
		if a.over(v.Iterator, "KEYS", "ipairs", "pairs") {
			return true
		}
		expr = v.Init
	}
	return a.readsItem(expr, "KEYS")
}

func (a analysis) callSite(args []ast.Expr) (site CallSite, ok bool) {
	if len(args) == 0 {
		return site, false
	}
	name, ok := args[0].(*ast.StringExpr)
	if !ok {
		return site, false
	}
	site.Command = name.Value
	switch last := args[len(args)-1].(type) {
	case *ast.FuncCallExpr, *ast.Comma3Expr:
		site.Open, site.OpenKeys, args = true, a.over(last, "KEYS", "unpack"), args[:len(args)-1]
	}
	for _, arg := range args[1:] {
		site.IsKey = append(site.IsKey, a.isKey(arg))
	}
	return site, true
}
