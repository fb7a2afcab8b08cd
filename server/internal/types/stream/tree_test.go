package stream

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object/kindtest"
)

func TestTreeEqualsASortedSlice(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	h := heap{kindtest.NewValue(t, object.Stream).Arena, new(int64)}
	var got tree[uint64]
	var want []uint64
	holds := func(c *cell[uint64], i int) bool {
		if i < 0 || i >= len(want) {
			return c == nil
		}
		return c != nil && c.key.Ms == want[i] && c.value == want[i]
	}
	for step := range 200000 {
		key := rng.Uint64N(30000)
		growing := step%80000 < 30000
		if !growing && len(want) > 0 {
			key = want[rng.IntN(len(want))]
		}
		id := ID{Ms: key}
		i, present := slices.BinarySearch(want, key)
		if !holds(got.ceiling(h, id), i) || !holds(got.before(h, id), i-1) || int(got.len) != len(want) {
			t.Fatalf("step %d: wrong neighbours of %d", step, key)
		}
		if !present {
			got.insert(h, id, key)
			want = slices.Insert(want, i, key)
		} else if value, found := got.delete(h, id); found && value == key {
			want = slices.Delete(want, i, i+1)
		} else {
			t.Fatalf("step %d: lost %d", step, key)
		}
	}
	budget := math.MaxInt
	if !got.free(h, &budget, nil) || *h.total != 0 {
		t.Fatalf("%d bytes left", *h.total)
	}
}
