package stdlib

import (
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

func tableLibrary() map[string]vm.Func {
	return map[string]vm.Func{
		"concat": tableConcat, "insert": tableInsert, "remove": tableRemove, "sort": tableSort, "maxn": tableMaxn,
		"foreach": tableForeach, "foreachi": tableForeachi,
		"getn": func(c vm.Call) int { return c.Return(value.Int(c.Table(1).Len())) },
		"setn": func(c vm.Call) int {
			c.Table(1)
			return c.Errorf("'setn' is obsolete")
		},
	}
}

func tableConcat(c vm.Call) int {
	separator, t := c.TextOr(2, ""), c.Table(1)
	out := c.NewBuffer()
	for i, last := c.IntOr(3, 1), c.IntOr(4, t.Len()); i <= last; i++ {
		if !out.AddValue(t.At(i)) {
			return c.Errorf("invalid value (%s) at index %d in table for 'concat'", t.At(i).Kind(), i)
		}
		if i < last {
			out.Add(separator)
		}
		c.Spend(1)
	}
	return c.Return(out.Finish())
}

func tableInsert(c vm.Call) int {
	end := c.Table(1).Len() + 1
	at := end
	if c.Top() == 3 {
		at = c.Int(2)
	} else if c.Top() != 2 {
		return c.Errorf("wrong number of arguments to 'insert'")
	}
	t := c.Writable(1)
	for ; end > at; end-- {
		if items := t.Array(); at >= 1 && end <= len(items) {
			c.Spend(copy(items[at:end], items[at-1:]) / 16)
			break
		}
		t.SetAt(&c.Heap, end, t.At(end-1))
		c.Spend(1)
	}
	t.SetAt(&c.Heap, at, c.Get(c.Top()))
	return 0
}

func tableRemove(c vm.Call) int {
	t := c.Table(1)
	n := t.Len()
	at := c.IntOr(2, n)
	if at < 1 || at > n {
		return 0
	}
	c.Push(c.Writable(1).At(at))
	if items := t.Array(); n <= len(items) {
		c.Spend(copy(items[at-1:], items[at:n]) / 16)
		at = n
	}
	for ; at < n; at++ {
		t.SetAt(&c.Heap, at, t.At(at+1))
		c.Spend(1)
	}
	t.SetAt(&c.Heap, n, value.Nil)
	return 1
}

func tableMaxn(c vm.Call) int {
	t, largest := c.Table(1), 0.0
	for key := range t.All {
		if key.IsNumber() {
			largest = max(largest, key.Float())
		}
	}
	c.Spend(t.Slots() / 4)
	return c.ReturnNumber(largest)
}

func tableForeach(c vm.Call) int {
	t, visit := c.Table(1), c.Function(2)
	for key, v, next := c.NextField(t, value.Nil, 0); next != 0; key, v, next = c.NextField(t, c.Pop(), next) {
		c.Push(key)
		if result := c.Apply(visit, key, v); !result.IsNil() {
			return c.Return(result)
		}
	}
	return 0
}

func tableForeachi(c vm.Call) int {
	t, visit := c.Table(1), c.Function(2)
	for i := range t.Len() {
		if result := c.Apply(visit, value.Int(i+1), t.At(i+1)); !result.IsNil() {
			return c.Return(result)
		}
	}
	return 0
}
