package lua51

import (
	"testing"

	lua "github.com/yuin/gopher-lua"
)

func TestLenLeavesNoNilsForTheNextLenToWalk(t *testing.T) {
	table := NewTable(0, 0)
	for i := 1; i <= 100; i++ {
		table.RawSetInt(i, lua.LNumber(i))
	}
	for i := 100; i > 10; i-- {
		table.RawSetInt(i, lua.LNil)
	}
	if n, last := Len(table), table.Remove(-1); n != 10 || last != lua.LNumber(10) {
		t.Fatalf("the length is %d, and the dense part ends with %v", n, last)
	}
}
