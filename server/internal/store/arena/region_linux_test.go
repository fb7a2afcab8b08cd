package arena

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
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

// residentBytes is what a kernel with pages of systemPage would hold: each of which any part is resident.
func residentBytes(t *testing.T, a *Arena) (bytes int64) {
	size := len(a.spanOf) << pageShift
	pages := make([]byte, size/os.Getpagesize())
	if _, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(&a.mem[0])), uintptr(size), uintptr(unsafe.Pointer(&pages[0]))); errno != 0 {
		t.Fatal(errno)
	}
	for parts := range slices.Chunk(pages, systemPage/os.Getpagesize()) {
		if slices.ContainsFunc(parts, func(state byte) bool { return state&1 != 0 }) {
			bytes += int64(systemPage)
		}
	}
	return bytes
}

func TestWhatIsMarkedAsGivenBackIs(t *testing.T) {
	forEachSystemPage(t, func(t *testing.T) {
		for _, size := range []int{200, 5000, 40_000, 300_000, 600_000} {
			a, rng := newArena(t), rand.New(rand.NewPCG(5, 6))
			var kept, dropped []testBlock
			for range 24 << 20 / size {
				if b := (testBlock{a.Alloc(size), size, 1}).write(a); rng.IntN(2) == 0 {
					kept = append(kept, b)
				} else {
					dropped = append(dropped, b)
				}
			}
			for _, b := range dropped {
				a.Free(b.ref)
			}
			a.PlanCompaction()
			for _, b := range kept {
				b.ref = a.Relocate(b.ref)
				b.check(t, a)
			}
			a.EndCompaction()
			a.Trim(0)
			if held := residentBytes(t, a); held > a.Resident() || a.Resident() > a.Used()*103/100+1<<20 {
				t.Errorf("blocks of %d: the kernel holds %d bytes, the arena counts %d, and %d are in use", size, held, a.Resident(), a.Used())
			}
		}
	})
}
