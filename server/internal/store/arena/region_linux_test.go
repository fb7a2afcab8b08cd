package arena

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"unsafe"
)

// mappings counts the kernel's mappings that overlap an arena.
func mappings(t *testing.T, a *Arena) (n int) {
	maps, err := os.ReadFile("/proc/self/maps")
	if err != nil {
		t.Fatal(err)
	}
	base := uintptr(unsafe.Pointer(&a.mem[0]))
	for line := range strings.Lines(string(maps)) {
		var from, to uintptr
		if _, err := fmt.Sscanf(line, "%x-%x", &from, &to); err != nil {
			t.Fatal(err)
		}
		if from < base+uintptr(len(a.mem)) && to > base {
			n++
		}
	}
	return n
}

func TestMappingsStayFew(t *testing.T) {
	const size = 1_000_000
	a := newArena(t)
	wantFew := func(when string) {
		if n := mappings(t, a); n < 1 || n > 3 {
			t.Fatalf("%d mappings after %s", n, when)
		}
	}
	var refs []Ref
	for range 2048 {
		refs = append(refs, a.Alloc(size))
	}
	for i := 0; i < len(refs); i += 4 {
		a.Free(refs[i])
	}
	a.Trim(0)
	wantFew("freeing a quarter of 2 GiB")

	// Each round writes to fresh stretches, and then gives back a page among them.
	a = newArena(t)
	for i := range 20 {
		gap, kept := a.Alloc(size+i<<17), a.Alloc(4*size)
		a.Bytes(kept, 4*size)[4*size-1] = 1
		last := a.Alloc(4 * size)
		a.Free(gap)
		a.Free(last)
		a.Trim(0)
		wantFew("growing and shrinking")
	}
}
