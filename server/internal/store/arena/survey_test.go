package arena

import (
	"math/rand/v2"
	"testing"
)

func TestASurveyCountsEachBlockInTheClassOfItsSize(t *testing.T) {
	a, err := New(0)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = a.Close() }()
	rng := rand.New(rand.NewPCG(1, 2))
	var want [Classes]int64
	for range 3000 {
		size := 1 + rng.IntN(1<<rng.IntN(18))
		ref, class := a.Alloc(size), ClassOf(size)
		switch {
		case rng.IntN(3) == 0:
			a.Free(ref)
		case class == Classes-1:
			want[class] += int64(a.Size(ref) / pageSize)
		default:
			want[class]++
		}
	}
	a.PlanCompaction()
	var got [Classes]ClassUse
	for cursor := a.Survey(0, &got); cursor != 0; {
		cursor = a.Survey(cursor, &got)
	}
	var used int64
	for class, use := range got {
		if use.Blocks != want[class] || use.Blocks > use.Slabs*use.BlocksPerSlab {
			t.Errorf("class %d is %+v, want %d blocks", class, use, want[class])
		}
		used += use.Blocks * use.BlockSize
	}
	if used != a.Used() {
		t.Errorf("the blocks add up to %d bytes, of %d", used, a.Used())
	}
}
