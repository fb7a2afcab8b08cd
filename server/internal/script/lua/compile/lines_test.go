package compile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// FuzzLines checks that a locator keeps in step with the parser, for whatever that accepts.
func FuzzLines(f *testing.F) {
	files, err := filepath.Glob("../../../../../hack/compat/lua/testdata/*.lua")
	if err != nil || len(files) == 0 {
		f.Fatalf("no scripts: %v", err)
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			f.Fatal(err)
		}
		for line := range strings.Lines(string(text)) {
			f.Add(line)
		}
	}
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
