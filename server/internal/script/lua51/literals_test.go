package lua51

import (
	"fmt"
	"testing"
)

func TestManyLiteralsMakeFewConstants(t *testing.T) {
	source := []byte("local t = {}")
	for i := range 5000 {
		source = fmt.Appendf(source, " t.k%d = %d", i, i)
	}
	chunk, err := Compile("generated", source, nil)
	if err != nil {
		t.Fatal(err)
	}
	if n := len(chunk.proto.Constants); n > 200 {
		t.Fatalf("10,000 literals made %d constants", n)
	}
}
