// Package dicttest holds the checks that hashes, sets and sorted sets share. Only tests use it.
package dicttest

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object/kindtest"
)

// NewValue returns an empty value in an arena of its own. When the test ends,
// it checks that freeing the value in small steps leaves that arena empty.
func NewValue(t *testing.T, kind object.Kind) *object.Value {
	t.Helper()
	v := kindtest.NewValue(t, object.Hash)
	a := v.Arena
	t.Cleanup(func() {
		kindtest.CheckBytes(t, kind, v)
		for done := false; !done; {
			before := a.Used()
			done = kind.Free(v, 10)
			if freed := before - a.Used(); freed > 128<<10 {
				t.Errorf("one small step of Free released %d bytes", freed)
			}
		}
		if !kind.Free(v, 10) || kind.NodeBytes(v) != 0 {
			t.Error("a freed value still claims nodes")
		}
		a.Free(v.Ref)
		if a.Used() != 0 {
			t.Errorf("%d bytes leaked", a.Used())
		}
	})
	return v
}

// Word is the i-th of a series of distinct strings that covers every packed encoding.
func Word(i int) string {
	switch {
	case i == 0:
		return ""
	case i%61 == 0:
		return strings.Repeat("w", 230+i%30) + strconv.Itoa(i)
	case i%3 == 0:
		return "word:" + strconv.Itoa(i)
	case i%11 == 0:
		return "0" + strconv.Itoa(i)
	}
	return Number(i)
}

// Number is the i-th of a series of distinct integers of every width and both signs.
func Number(i int) string {
	return strconv.FormatInt(int64(2*i+1)<<(i%6*9)*int64(1-i%7%2*2), 10)
}

// Model is a collection beside a map that should hold the same.
type Model[V comparable] struct {
	Kind object.Kind
	// Edit makes a random change to both: one that tends to add if grow is set, else to remove.
	Edit func(v *object.Value, want map[string]V, rng *rand.Rand, grow bool)
	// Read returns what the collection holds, and checks whatever else there is to check.
	Read func(v *object.Value, rng *rand.Rand) map[string]V
}

// Run grows and shrinks a collection, in the midst of compactions, and clones it.
func (m Model[V]) Run(t *testing.T, steps int) *object.Value {
	t.Helper()
	rng := rand.New(rand.NewPCG(uint64(steps), 1))
	v, want := NewValue(t, m.Kind), map[string]V{}
	check := func(v *object.Value, when string) {
		t.Helper()
		if got := m.Read(v, rng); !maps.Equal(got, want) {
			t.Fatalf("%s: holds %d elements that differ from the %d of the model", when, len(got), len(want))
		}
	}
	for round := range 12 {
		edit := func() { m.Edit(v, want, rng, round%4 < 2) }
		for range steps {
			edit()
		}
		check(v, fmt.Sprint("round ", round))
		kindtest.Compact(m.Kind, v, edit)
		check(v, fmt.Sprint("compaction ", round))
		if round%3 == 0 {
			clone := NewValue(t, m.Kind)
			m.Kind.Clone(clone, v)
			if m.Kind.Encoding(clone) != m.Kind.Encoding(v) {
				t.Fatalf("the clone of a %s is a %s", m.Kind.Encoding(v), m.Kind.Encoding(clone))
			}
			check(clone, fmt.Sprint("clone ", round))
		}
	}
	return v
}

// CheckCompaction requires that relocating v, which is full of holes, frees all that the arena planned.
func CheckCompaction(t *testing.T, kind object.Kind, v *object.Value) {
	t.Helper()
	before := v.Arena.Holes()
	planned := kindtest.Compact(kind, v, func() {})
	if freed := before - v.Arena.Holes(); planned == 0 || freed != planned {
		t.Fatalf("compaction freed %d bytes of the %d planned", freed, planned)
	}
}

// CheckFair requires that picks fall evenly on n choices, by a chi-squared test at seven sigma.
func CheckFair(t *testing.T, n int, pick func() string) {
	t.Helper()
	const each = 40
	counts := map[string]int{}
	for range n * each {
		counts[pick()]++
	}
	excess := -float64(n)
	for _, count := range counts {
		excess += float64((count-each)*(count-each)) / each
	}
	if len(counts) != n || excess*excess > 49*2*float64(n) {
		t.Fatalf("picked %d of %d choices; chi-squared is %.0f from its mean", len(counts), n, excess)
	}
}
