package dash

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
)

func newSmallModel(t *testing.T, hash func(uint64) uint64, policy Policy) *model {
	m := newModel(t, hash, policy)
	m.table = NewSmall(m.arena, m)
	m.table.SetPolicy(policy)
	return m
}

func TestSmallTablesMatchAMapAsTheyGrowAndShrink(t *testing.T) {
	for name, hash := range map[string]func(uint64) uint64{"good": mix, "few values": func(key uint64) uint64 { return mix(key % 5) }} {
		for _, policy := range []Policy{None, Dash, Classic} {
			t.Run(fmt.Sprintf("%s/policy %d", name, policy), func(t *testing.T) {
				w := workload{model: newSmallModel(t, hash, policy), Rand: rand.New(rand.NewPCG(7, 1))}
				for _, w.keys = range []uint64{16, 60, 200, 400, 2000, 60, 700, 16} {
					for range 4 {
						w.snapshotUnderWrites()
						w.scanUnderWrites()
						w.check()
					}
					for key := range uint64(2000) {
						w.delete(key + 3)
					}
					w.sweepRound(func(ref arena.Ref) arena.Ref { return ref })
					for more := true; more; {
						more = w.table.Shrink()
					}
					w.check()
				}
			})
		}
	}
}

func TestASmallTableCostsLittleAndShrinksBack(t *testing.T) {
	m := newSmallModel(t, mix, Dash)
	for key := range uint64(3000) {
		m.set(record{key: key})
		if m.table.Bytes() > 400+40*m.table.Len() {
			t.Fatalf("%d entries take %d bytes", m.table.Len(), m.table.Bytes())
		}
	}
	for key := range uint64(2999) {
		m.delete(key)
	}
	for more := true; more; {
		more = m.table.Shrink()
	}
	m.check()
	if m.table.Bytes() > 400 {
		t.Errorf("one entry is left in %d bytes", m.table.Bytes())
	}
}

func TestAScanSeesNoKeyTwiceWhileASmallTableGrows(t *testing.T) {
	for _, size := range []uint64{20, 80, 150, 300} {
		m, seen := newSmallModel(t, mix, None), map[uint64]int{}
		m.fill(0, size)
		for cursor, next := uint64(0), size; next == size || cursor != 0; next += size / 2 {
			cursor = m.table.Scan(cursor, func(ref arena.Ref) { seen[m.at(ref).key]++ })
			m.fill(min(next, 1000), min(next+size/2, 1000))
		}
		for key := range size {
			if seen[key] != 1 {
				t.Fatalf("of %d keys, key %d was seen %d times", size, key, seen[key])
			}
		}
	}
}

func TestASmallTableHitsAsOftenAsAFullOne(t *testing.T) {
	for _, size := range []int{12, 25, 40, 150, 300} {
		var ratios [2]float64
		for i, m := range []*model{newModel(t, mix, Dash), newSmallModel(t, mix, Dash)} {
			const requests = 50_000
			keys := rand.NewZipf(rand.New(rand.NewPCG(1, 2)), 1.05, 1, uint64(20*size))
			for range requests {
				if m.request(keys.Uint64(), size) {
					ratios[i] += 1.0 / requests
				}
			}
		}
		t.Logf("%d keys: full %.4f, small %.4f", size, ratios[0], ratios[1])
		if ratios[1] < ratios[0]-0.005 {
			t.Errorf("with %d keys the hit ratio is %.4f, against %.4f", size, ratios[1], ratios[0])
		}
	}
}
