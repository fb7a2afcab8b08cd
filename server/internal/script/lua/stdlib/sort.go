package stdlib

import (
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

// sorter is a quicksort with the median of three as its pivot. It compares the same pairs as Lua 5.1, in the same order,
// since that decides where equal items end up.
type sorter struct {
	call  vm.Call
	table *value.Table
	order vm.Value // nil for <
}

func tableSort(c vm.Call) int {
	s := sorter{call: c, table: c.Table(1)}
	if !c.Get(2).IsNil() {
		s.order = c.Function(2)
	}
	s.sort(1, s.table.Len())
	return 0
}

func (s *sorter) less(a, b vm.Value) bool {
	if !s.order.IsNil() {
		return s.call.Compare(s.order, a, b)
	}
	s.call.Spend(1)
	return s.call.Less(a, b)
}

func (s *sorter) swap(i, j int) {
	a, b := s.table.At(i), s.table.At(j)
	s.table.SetAt(&s.call.Heap, i, b)
	s.table.SetAt(&s.call.Heap, j, a)
}

// orderPair swaps two items if the later is the lesser, and reports whether it did.
func (s *sorter) orderPair(i, j int) bool {
	reversed := s.less(s.table.At(j), s.table.At(i))
	if reversed {
		s.swap(i, j)
	}
	return reversed
}

// sort recurses into the shorter side only, which bounds its depth.
func (s *sorter) sort(low, high int) {
	for low < high {
		middle := (low + high) / 2
		s.orderPair(low, high)
		if high-low > 1 && !s.orderPair(low, middle) {
			s.orderPair(middle, high)
		}
		if high-low <= 2 {
			return
		}
		if pivot := s.partition(low, middle, high); pivot-low < high-pivot {
			s.sort(low, pivot-1)
			low = pivot + 1
		} else {
			s.sort(pivot+1, high)
			high = pivot - 1
		}
	}
}

// partition returns where the item from middle belongs. A sound order stops each scan at the first or last item.
func (s *sorter) partition(low, middle, high int) int {
	pivot := s.table.At(middle)
	s.swap(middle, high-1)
	for up, down := low+1, high-2; ; up, down = up+1, down-1 {
		for ; s.less(s.table.At(up), pivot); up++ {
			s.check(up <= high)
		}
		for ; s.less(pivot, s.table.At(down)); down-- {
			s.check(down >= low)
		}
		if down < up {
			s.swap(high-1, up)
			return up
		}
		s.swap(up, down)
	}
}

func (s *sorter) check(inRange bool) {
	if !inRange {
		s.call.Errorf("invalid order function for sorting")
	}
}
