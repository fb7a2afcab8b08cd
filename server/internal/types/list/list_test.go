package list

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object/kindtest"
)

// pair is a list and the slice that it must equal.
type pair struct {
	t       *testing.T
	rng     *rand.Rand
	v       *object.Value
	want    [][]byte
	maxSize int
	growing bool
}

func (p *pair) element() []byte {
	size := p.rng.IntN(4)
	if p.rng.IntN(8) == 0 {
		size = p.rng.IntN(p.maxSize)
	}
	return bytes.Repeat([]byte{byte(p.rng.IntN(3)) - 1}, size)
}

func (p *pair) edit() {
	l, end, element, n := Open(p.v), End(p.rng.IntN(2) == 0), p.element(), len(p.want)
	switch op := p.rng.IntN(100); {
	case n == 0 || op < 35 || op < 70 && p.growing:
		l.Push(end, element)
		p.want = slices.Insert(p.want, map[End]int{Back: n}[end], element)
	case op < 78:
		count := min(n, 1+p.rng.IntN(2)*p.rng.IntN(6))
		if !p.growing && op == 40 {
			count = p.rng.IntN(n + 1)
		}
		l.Drop(end, count)
		from := map[End]int{Back: n - count}[end]
		p.want = slices.Delete(p.want, from, from+count)
	case op < 88:
		i := p.rng.IntN(n + 1)
		l.Insert(i, element)
		p.want = slices.Insert(p.want, i, element)
	case op < 97:
		i := p.rng.IntN(n)
		l.Set(i, element)
		p.want[i] = element
	default:
		p.remove(p.want[p.rng.IntN(n)], end)
	}
}

func (p *pair) remove(element []byte, from End) {
	limit, removed := 1+p.rng.IntN(4), 0
	if !p.growing {
		limit *= 50
	}
	if from == Back {
		slices.Reverse(p.want)
		defer func() { slices.Reverse(p.want) }()
	}
	p.want = slices.DeleteFunc(p.want, func(e []byte) bool {
		hit := removed < limit && bytes.Equal(e, element)
		if hit {
			removed++
		}
		return hit
	})
	if got := Open(p.v).Remove(element, from, limit); got != removed {
		p.t.Fatalf("removed %d, want %d", got, removed)
	}
}

func (p *pair) check() {
	l, n := Open(p.v), len(p.want)
	kindtest.CheckBytes(p.t, Kind{}, p.v)
	if l.Len() != n || (n == 0) != (len(p.v.Bytes()) == 0) {
		p.t.Fatalf("length is %d in %d bytes, want %d", l.Len(), len(p.v.Bytes()), n)
	}
	i := p.rng.IntN(n + 1)
	got := slices.Collect(l.Backward(i - 1))
	slices.Reverse(got)
	if !slices.EqualFunc(slices.AppendSeq(got, l.Forward(i)), p.want, bytes.Equal) {
		p.t.Fatalf("elements differ, walking both ways from %d of %d", i, n)
	}
	if i < n && !slices.EqualFunc([][]byte{l.Peek(Front), l.At(i), l.Peek(Back)}, [][]byte{p.want[0], p.want[i], p.want[n-1]}, bytes.Equal) {
		p.t.Fatalf("an end or element %d of %d differs", i, n)
	}
}

func TestEqualsASlice(t *testing.T) {
	for _, maxSize := range []int{8, 300, 3000, 20000} {
		t.Logf("seed %d", maxSize)
		p := &pair{t: t, rng: rand.New(rand.NewPCG(uint64(maxSize), 1)), v: kindtest.NewValue(t, object.List), maxSize: maxSize}
		for step := range 16000 {
			p.growing = step%4000 < 2500
			p.edit()
			if step%7 == 0 || len(p.want) < 50 {
				p.check()
			}
			if step%900 == 0 {
				kindtest.Compact(Kind{}, p.v, p.edit)
			}
			if step%2300 == 0 {
				p.v = kindtest.Move(t, Kind{}, p.v)
			}
		}
	}
}

func TestRelocateMovesEveryNode(t *testing.T) {
	v := kindtest.NewValue(t, object.List)
	kindtest.CheckRelocate(t, Kind{}, v, func(int) { Open(v).Push(Back, make([]byte, 100)) })
}

func TestQueueStaysCompactAndOffTheHeap(t *testing.T) {
	for _, length := range []int{3, 200, 50000} {
		v := kindtest.NewValue(t, object.List)
		l, element := Open(v), make([]byte, 30)
		for range length {
			l.Push(Front, element)
		}
		allocations := testing.AllocsPerRun(20, func() {
			for range 10000 {
				l.Push(Front, element)
				l.Drop(Back, 1)
			}
		})
		if limit := int64(length*34 + 6000); allocations != 0 || v.Arena.Used() > limit {
			t.Errorf("%d elements: %v allocations, and %d bytes against a limit of %d", length, allocations, v.Arena.Used(), limit)
		}
	}
}
