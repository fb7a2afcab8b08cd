package arena

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
)

func newArena(t *testing.T) *Arena {
	a, err := New(4 << 30)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = a.Close() })
	return a
}

// forEachSystemPage simulates the kernels whose pages are at least as large as this one's.
func forEachSystemPage(t *testing.T, test func(*testing.T)) {
	defer func(size int) { systemPage = size }(systemPage)
	for ; systemPage <= 64<<10; systemPage *= 4 {
		t.Run(fmt.Sprintf("%d KiB pages", systemPage>>10), test)
	}
}

func TestRoundingFitsAndWastesLittle(t *testing.T) { forEachSystemPage(t, testRounding) }

func testRounding(t *testing.T) {
	for n := 1; n < 4<<20; n += 1 + n/4096 {
		size := Round(n)
		if size < n || size-n > max(7, n/8) || Round(size) != size {
			t.Fatalf("Round(%d) = %d", n, size)
		}
	}
}

type testBlock struct {
	ref  Ref
	size int
	fill byte
}

func (b testBlock) check(t *testing.T, a *Arena) {
	t.Helper()
	if bytes.Count(a.Bytes(b.ref, b.size), []byte{b.fill}) != b.size {
		t.Fatalf("block %+v was overwritten", b)
	}
}

func (b testBlock) write(a *Arena) testBlock {
	copy(a.Bytes(b.ref, b.size), bytes.Repeat([]byte{b.fill}, b.size))
	return b
}

func TestRandomUseKeepsBlocksApartAndEndsEmpty(t *testing.T) { forEachSystemPage(t, testRandomUse) }

func testRandomUse(t *testing.T) {
	a, rng := newArena(t), rand.New(rand.NewPCG(1, 2))
	var blocks []testBlock
	for step := range 60_000 {
		size := 1 + rng.IntN(1<<rng.IntN(18))
		i := rng.IntN(len(blocks) + 1)
		switch action := rng.IntN(10); {
		case i == len(blocks) || action < 4+step/10_000%2:
			blocks = append(blocks, testBlock{a.Alloc(size), size, byte(step)}.write(a))
		case action == 9:
			b := blocks[i]
			b.ref, b.size = a.Realloc(b.ref, b.size, size), min(b.size, size)
			b.check(t, a)
			blocks[i] = testBlock{b.ref, size, b.fill}.write(a)
		default:
			blocks[i].check(t, a)
			a.Free(blocks[i].ref)
			blocks[i], blocks = blocks[len(blocks)-1], blocks[:len(blocks)-1]
		}
		if step%5000 == 0 {
			a.PlanCompaction()
		}
		if i < len(blocks) {
			blocks[i].ref = a.Relocate(blocks[i].ref)
		}
	}
	var total int64
	for _, b := range blocks {
		b.check(t, a)
		total += int64(a.Size(b.ref))
	}
	if a.Used() != total {
		t.Fatalf("Used = %d, blocks add up to %d", a.Used(), total)
	}
	for _, b := range blocks {
		a.Free(b.ref)
	}
	a.Trim(0)
	if a.Used() != 0 || a.Resident() != 0 || len(a.spanOf) != systemPage/pageSize {
		t.Fatalf("after freeing all: used %d, resident %d, %d pages", a.Used(), a.Resident(), len(a.spanOf))
	}
}

func TestCompactionRecoversHoles(t *testing.T) {
	a, rng := newArena(t), rand.New(rand.NewPCG(3, 4))
	var all, kept []testBlock
	for i := range 100_000 {
		all = append(all, testBlock{a.Alloc(200), 200, byte(i)}.write(a))
	}
	for _, b := range all {
		if rng.IntN(4) == 0 {
			kept = append(kept, b)
		} else {
			a.Free(b.ref)
		}
	}
	a.PlanCompaction()
	for _, b := range kept {
		b.ref = a.Relocate(b.ref)
		b.check(t, a)
	}
	a.EndCompaction()
	a.Trim(0)
	if a.Resident() > a.Used()*103/100 {
		t.Fatalf("resident %d for %d used", a.Resident(), a.Used())
	}
}
