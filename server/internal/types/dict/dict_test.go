package dict

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/types/dict/dicttest"
)

func key(i int) []byte { return strconv.AppendInt(nil, int64(i), 10) }

func number(key []byte) int {
	i, _ := strconv.Atoi(string(key))
	return i
}

func filled(t *testing.T, n int) Table {
	v := dicttest.NewValue(t, Kind{})
	table := New(v.Arena, v.Resize(HeaderSize), 0)
	for i := range n {
		table.Insert(key(i), nil)
	}
	return table
}

func TestGrowsPastARehashAndShrinksBack(t *testing.T) {
	const n = 300_000
	table := filled(t, n)
	if table.root.depth <= 8 {
		t.Fatalf("depth is only %d", table.root.depth)
	}
	seen := make([]int, n)
	for cursor, first := uint64(0), true; first || cursor != 0; first = false {
		visited := 0
		cursor = table.Scan(cursor, 10, func(key, _ []byte) { seen[number(key)]++; visited++ })
		if visited > 60 || cursor >= 1<<CursorBits {
			t.Fatalf("a scan for 10 visited %d and returned %d", visited, cursor)
		}
	}
	for i := range n {
		if seen[i] != 1 || !table.Delete(key(i)) || table.Find(key(i)) != 0 {
			t.Fatalf("key %d: scanned %d times, or not deleted", i, seen[i])
		}
	}
	if table.Len() != 0 || table.root.bytes > 256 {
		t.Fatalf("%d entries and %d bytes are left", table.Len(), table.root.bytes)
	}
}

func TestScanSurvivesResizing(t *testing.T) {
	const kept, extra = 2000, 250_000
	table := filled(t, kept)
	seen, size, step := map[int]bool{}, kept, 5000
	for cursor, first := uint64(0), true; first || cursor != 0; first = false {
		cursor = table.Scan(cursor, size/150, func(key, _ []byte) { seen[number(key)] = true })
		for range step {
			table.Insert(key(size), nil)
			size++
		}
		for range -step {
			size--
			table.Delete(key(size))
		}
		if size == kept || size == kept+extra {
			step = -step
		}
	}
	for i := range kept {
		if !seen[i] {
			t.Fatalf("the scan missed key %d", i)
		}
	}
}

func TestRandomIsFairWhenSegmentsAreUneven(t *testing.T) {
	table := filled(t, 20_000)
	var doomed []int
	table.Scan(0, 17_000, func(key, _ []byte) { doomed = append(doomed, number(key)) })
	for _, i := range doomed[300:] {
		table.Delete(key(i))
	}
	rng := rand.New(rand.NewPCG(1, 2))
	dicttest.CheckFair(t, table.Len(), func() string { return string(table.Key(table.Random(rng))) })
}

func TestRelocateEmptiesSparseSlabs(t *testing.T) {
	v := dicttest.NewValue(t, Kind{})
	table := New(v.Arena, v.Resize(HeaderSize), 0)
	for i := range 60_000 {
		table.Insert(key(i), nil)
	}
	for i := range 60_000 {
		if i%5 != 0 {
			table.Delete(key(i))
		}
	}
	dicttest.CheckCompaction(t, Kind{}, v)
}
