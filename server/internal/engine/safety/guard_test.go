package safety

import (
	"math/rand/v2"
	"testing"
)

// A reader never waits too little, and while the table has room it waits for nothing but its own key.
func TestKeysAgainstAMap(t *testing.T) {
	for _, c := range []struct {
		behind int
		exact  bool
	}{{3, true}, {300, true}, {5000, false}} {
		random := rand.New(rand.NewPCG(uint64(c.behind), 0))
		var end int64
		g := New(2)
		g.StreamEnd, g.Advanced = func() int64 { return end }, func() {}
		g.SetOffset(0)
		written, hashOf := map[uint64]uint64{}, func() uint64 { return rand.NewPCG(random.Uint64N(1_000_000), 0).Uint64() }
		for seq := uint64(1); seq <= 6000; seq++ {
			var hash uint64
			for range 100 {
				hash = hashOf()
				g.Wrote(hash, seq)
				written[hash] = seq
			}
			end += 10
			g.Commit(seq, true)
			g.SetOffset(end - 10*int64(c.behind))
			if want := uint64(max(int(seq)-c.behind, 0)); g.Safe() != want {
				t.Fatalf("batch %d is safe, want %d", g.Safe(), want)
			}
			for _, hash := range []uint64{hash, hashOf(), hashOf()} {
				if got, want := max(g.LastWrite(hash), g.Safe()), max(written[hash], g.Safe()); got < want || c.exact && got != want {
					t.Fatalf("%d behind: a reader waits for %d, want %d", c.behind, got, want)
				}
			}
		}
		if slots := len(g.shards[0].slots) + len(g.shards[1].slots); slots > allSlots+2*probes {
			t.Errorf("it has grown to %d slots", slots)
		}
	}
}

func TestOnlyVitalBatchesHoldTheGuardBack(t *testing.T) {
	g := New(1)
	g.StreamEnd, g.Advanced = func() int64 { return 100 }, func() {}
	g.SetOffset(0)
	for seq, vital := range []bool{false, false, true, false} {
		g.Commit(uint64(seq+1), vital)
	}
	if g.Safe() != 2 || g.Lacks(2) || !g.Lacks(3) {
		t.Errorf("batch %d is safe", g.Safe())
	}
	g.SetOffset(100)
	g.SetOffset(0)
	if g.Safe() != 4 || !g.Settled() {
		t.Errorf("batch %d is safe", g.Safe())
	}
}
