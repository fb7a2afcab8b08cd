package compile

import "testing"

// FuzzLines checks that a locator keeps in step with the parser, for whatever that accepts.
func FuzzLines(f *testing.F) {
	f.Add("local function f(a, ...) return -a, not (...), #a.b[1] end function f.g.h() end function f:m(x) x.y, x[1] = x:z'', f{} end")
	f.Add("for i = 1, (2) do break end for i = 1, 2, 3 do end for k, v in f, (g) do end while a do do end end repeat local b until b")
	f.Add("if (a) < b then elseif a .. [[\n]] == 1 + 2 then elseif ((a or b) and c) then else return {a, b = c; d.e,}; end -- goto")
	f.Add(";; ::top:: if a then ; else ; if b then goto top end ; end; ((f)) {1,,; [(2)] = ((function() end)),} '' local a, b (g())")
	f.Fuzz(func(t *testing.T, source string) {
		source += "\n"
		if _, err := Compile("", source, nil); err != nil {
			return
		}
		stmts, parsed, _ := parseSource(source)
		if _, whole := locate(parsed, stmts); !whole {
			t.Error("tokens are left over")
		}
	})
}
