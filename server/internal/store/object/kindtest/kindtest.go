// Package kindtest checks a collection against the contract of object.Kind. It
// is for tests, and touches only the arenas that it makes.
package kindtest

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// NewValue returns an empty value that has an arena to itself for the length of the test.
func NewValue(t testing.TB, kind object.Type) *object.Value {
	t.Helper()
	a, err := arena.New(0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = a.Close() })
	v := object.New(a, kind, []byte("key"))
	return &v
}

// CheckBytes fails unless NodeBytes accounts for the rest of v's arena exactly.
func CheckBytes(t testing.TB, kind object.Kind, v *object.Value) {
	t.Helper()
	if got, want := kind.NodeBytes(v), v.Arena.Used()-int64(v.Arena.Size(v.Ref)); got != want {
		t.Fatalf("NodeBytes is %d, but the nodes take %d", got, want)
	}
}

// Move returns a clone of v in a new arena, and frees v in small steps,
// failing if that leaves anything behind.
func Move(t testing.TB, kind object.Kind, v *object.Value) *object.Value {
	t.Helper()
	clone := NewValue(t, v.Type())
	kind.Clone(clone, v)
	for done := false; !done; {
		done = kind.Free(v, 3)
	}
	v.Arena.Free(v.Ref)
	if v.Arena.Used() != 0 {
		t.Fatalf("Free left %d bytes", v.Arena.Used())
	}
	return clone
}

// Compact relocates v in small steps, calling between after each, and returns
// the bytes of slabs that were to be drained.
func Compact(kind object.Kind, v *object.Value, between func()) (planned int64) {
	planned = v.Arena.PlanCompaction()
	v.Ref = v.Arena.Relocate(v.Ref)
	for cursor := kind.Relocate(v, 0, 3); cursor != 0; cursor = kind.Relocate(v, cursor, 3) {
		between()
	}
	v.Arena.EndCompaction()
	return planned
}

// CheckRelocate runs grow many times on v while filler blocks spread its nodes
// thinly, and fails unless a compaction then empties every slab that it planned to.
func CheckRelocate(t testing.TB, kind object.Kind, v *object.Value, grow func(step int)) {
	t.Helper()
	var filler []arena.Ref
	for step := range 3000 {
		grow(step)
		if step%100 == 0 {
			for size := 8; size < 10<<10; size = arena.Round(size + 1) {
				filler = append(filler, v.Arena.Alloc(size), v.Arena.Alloc(size), v.Arena.Alloc(size))
			}
		}
	}
	for _, ref := range filler {
		v.Arena.Free(ref)
	}
	holes := v.Arena.Holes()
	planned := Compact(kind, v, func() {})
	if recovered := holes - v.Arena.Holes(); planned == 0 || recovered != planned {
		t.Fatalf("compaction recovered %d bytes of the %d planned", recovered, planned)
	}
}
