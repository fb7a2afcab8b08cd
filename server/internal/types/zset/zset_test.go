package zset

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/dict/dicttest"
)

var defaults = Limits{Entries: 128, Value: 300}

type element struct {
	member string
	score  float64
}

func collect(seq iter.Seq2[[]byte, float64]) (all []element) {
	for member, score := range seq {
		all = append(all, element{string(member), score})
	}
	return all
}

func model(t *testing.T, members int, nextScore func(*rand.Rand) float64) dicttest.Model[float64] {
	return dicttest.Model[float64]{
		Kind: Kind{},
		Edit: func(v *object.Value, want map[string]float64, rng *rand.Rand, grow bool) {
			z, member := Open(v), dicttest.Word(rng.IntN(members))
			old, had := want[member]
			got, found := z.Score([]byte(member))
			switch {
			case !grow && rng.IntN(members/4+20) == 0:
				from := rng.IntN(z.Len() + 1)
				to := min(from+rng.IntN(members/10+2), z.Len())
				for member := range z.Range(from, to, false) {
					delete(want, string(member))
				}
				z.RemoveRange(from, to)
			case grow == (rng.IntN(8) != 0):
				want[member] = nextScore(rng)
				got, found = z.Add([]byte(member), want[member], defaults)
			default:
				delete(want, member)
				found = z.Remove([]byte(member))
			}
			if got != old || found != had || z.Len() != len(want) {
				t.Fatalf("editing %q: %v, %v, length %d; want %v, %v, %d", member, got, found, z.Len(), old, had, len(want))
			}
		},
		Read: func(v *object.Value, rng *rand.Rand) map[string]float64 {
			checkOrder(t, Open(v), rng)
			got := map[string]float64{}
			Open(v).Scan(0, math.MaxInt, func(member []byte, score float64) { got[string(member)] = score })
			return got
		},
	}
}

func checkOrder(t *testing.T, z Set, rng *rand.Rand) {
	if tree, _, large := z.open(); large {
		checkNode(t, tree, tree.rootRef())
	}
	var all []element
	z.Scan(0, math.MaxInt, func(member []byte, score float64) { all = append(all, element{string(member), score}) })
	slices.SortFunc(all, func(a, b element) int { return cmp.Or(cmp.Compare(a.score, b.score), cmp.Compare(a.member, b.member)) })
	if !slices.Equal(collect(z.All), all) {
		t.Fatal("the members are out of order")
	}
	for range min(len(all), 200) {
		i, orEqual := rng.IntN(len(all)), rng.IntN(2) == 0
		e, to := all[i], min(i+rng.IntN(200), len(all))
		if rank, score, _ := z.Rank([]byte(e.member)); rank != i || score != e.score {
			t.Fatalf("%v has rank %d, want %d", e, rank, i)
		}
		want := sort.Search(len(all), func(j int) bool { return cmp.Compare(all[j].score, e.score) >= oneIf(orEqual) })
		if got := z.ScoresBelow(e.score, orEqual); got != want {
			t.Fatalf("ScoresBelow(%v, %v) = %d, want %d", e.score, orEqual, got, want)
		}
		if got := z.MembersBelow([]byte(e.member), orEqual); all[0].score == all[len(all)-1].score && got != i+oneIf(orEqual) {
			t.Fatalf("MembersBelow(%q, %v) = %d, at rank %d", e.member, orEqual, got, i)
		}
		backwards := collect(z.Range(i, to, true))
		slices.Reverse(backwards)
		if !slices.Equal(backwards, all[i:to]) || !slices.Equal(collect(z.Range(i, to, false)), all[i:to]) {
			t.Fatalf("range %d to %d is wrong", i, to)
		}
	}
}

func checkNode(t *testing.T, tree tree, ref arena.Ref) {
	n := tree.node(ref)
	if ref != tree.rootRef() && n.size() < minFill {
		t.Fatalf("a node has only %d items", n.size())
	}
	for i := 0; !n.leaf() && i < n.size(); i++ {
		if got, want := (item{n.keys[i], n.entries[i], n.children[i], n.counts[i]}), tree.summary(n.children[i]); got != want {
			t.Fatalf("a branch holds %v for the child %v", got, want)
		}
		checkNode(t, tree, n.children[i])
	}
}

func TestAgainstAMap(t *testing.T) {
	edges := []float64{math.Inf(-1), -1 << 53, -1.5, math.Copysign(0, -1), 0, 5e-324, 1, 255, 1 << 63, math.Inf(1)}
	clock := 0.0
	for name, nextScore := range map[string]func(*rand.Rand) float64{
		"equal":   func(*rand.Rand) float64 { return 0 },
		"edges":   func(rng *rand.Rand) float64 { return edges[rng.IntN(len(edges))] },
		"spread":  (*rand.Rand).NormFloat64,
		"rising":  func(*rand.Rand) float64 { clock++; return clock },
		"falling": func(*rand.Rand) float64 { clock--; return clock },
	} {
		for members, encoding := range map[int]string{100: "listpack", 300: "skiplist", 8000: "skiplist"} {
			t.Run(fmt.Sprint(name, members), func(t *testing.T) {
				v := model(t, members, nextScore).Run(t, max(members, 500))
				if got := (Kind{}).Encoding(v); got != encoding {
					t.Fatalf("encoding is %s", got)
				}
			})
		}
	}
}

func filled(t *testing.T, n int) Set {
	z := Open(dicttest.NewValue(t, Kind{}))
	for i := range n {
		z.Add([]byte(dicttest.Number(i)), float64(i), defaults)
	}
	return z
}

func TestRelocateEmptiesSparseSlabs(t *testing.T) {
	z := filled(t, 50_000)
	for from := 0; from < z.Len(); from += 20 {
		z.RemoveRange(from, min(from+100, z.Len()))
	}
	dicttest.CheckCompaction(t, Kind{}, z.v)
	checkOrder(t, z, rand.New(rand.NewPCG(1, 2)))
	z.RemoveRange(0, z.Len())
	if left := (Kind{}).NodeBytes(z.v); left > 2*leafSize {
		t.Fatalf("an emptied set holds %d bytes", left)
	}
}

func TestRepackKeepsTheMembersWhetherOrNotTheyFit(t *testing.T) {
	for limits, encoding := range map[Limits]string{
		{Entries: 200, Value: 64}: "listpack", {Entries: 199, Value: 64}: "skiplist", {Entries: 200, Value: 5}: "skiplist",
	} {
		z := filled(t, 200)
		want := collect(z.All)
		z.Repack(limits)
		if got := (Kind{}).Encoding(z.v); got != encoding || !slices.Equal(collect(z.All), want) {
			t.Errorf("%+v: a %s of %d members", limits, got, z.Len())
		}
	}
}

func TestPicksAreFairAndEditsDoNotAllocate(t *testing.T) {
	for _, n := range []int{100, 2000} {
		z := filled(t, n)
		next, stop := iter.Pull2(z.Picks(rand.New(rand.NewPCG(1, 2))))
		dicttest.CheckFair(t, n, func() string { member, _, _ := next(); return string(member) })
		stop()
		member := []byte("1234567")
		if allocations := testing.AllocsPerRun(100, func() {
			z.Add(member, 7, defaults)
			z.Add(member, 70, defaults)
			z.Rank(member)
			z.ScoresBelow(50, true)
			z.Remove(member)
		}); allocations != 0 {
			t.Errorf("%d members: %v allocations", n, allocations)
		}
	}
}
