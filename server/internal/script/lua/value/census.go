package value

import "strings"

// Holder is Go state that holds values or memory for a script.
type Holder interface {
	Count(c *Census)
}

// Census adds up the memory that a run can reach. It also does what a script can see of a collection: it clears weak
// references.
type Census struct {
	heap    *Heap
	epoch   uint32
	bytes   int
	depth   int
	pending []Value // met at too great a depth
	seen    map[any]bool
	unsure  []*Table // they refer to objects that count only if something else does
}

const maxCensusDepth = 32

var modeField = Constant("__mode")

// Seal makes all that the roots reach now a part of the machine, which no census counts or visits. It must not change
// afterwards, except by Table.Reset, which undoes this for one table.
func (h *Heap) Seal() { h.censusAt(constantMark) }

func (h *Heap) census() (bytes int) {
	h.epoch = h.epoch%(constantMark-1) + 1
	return h.censusAt(h.epoch)
}

func (h *Heap) censusAt(epoch uint32) (bytes int) {
	c := Census{heap: h, epoch: epoch}
	h.Roots.Count(&c)
	for last := len(c.pending) - 1; last >= 0; last = len(c.pending) - 1 {
		v := c.pending[last]
		c.pending = c.pending[:last]
		c.open(v)
	}
	for _, t := range c.unsure {
		c.dropUnreached(t)
	}
	return c.bytes
}

// Add counts memory.
func (c *Census) Add(bytes int) { c.bytes += bytes }

// AddOnce counts memory that several holders may share.
func (c *Census) AddOnce(shared any, bytes int) {
	if c.seen == nil {
		c.seen = map[any]bool{}
	}
	if !c.seen[shared] {
		c.seen[shared] = true
		c.bytes += bytes
	}
}

// markOf is nil for a value that is no object of the heap.
func markOf(v Value) *uint32 {
	switch v.Kind() {
	case KindString:
		return &v.header().mark
	case KindTable:
		return &v.Table().mark
	case KindFunction:
		return &v.Function().mark
	case KindCoroutine:
		return &v.Coroutine().mark
	case kindCell:
		return &v.Cell().mark
	}
	return nil
}

func (c *Census) unreached(v Value) bool {
	mark := markOf(v)
	return mark != nil && *mark != c.epoch && *mark != constantMark
}

// Visit counts values, and all that they refer to.
func (c *Census) Visit(values ...Value) {
	for _, v := range values {
		mark := markOf(v)
		if mark == nil || *mark == c.epoch || *mark == constantMark {
			continue
		}
		*mark = c.epoch
		c.heap.Spend(1)
		switch {
		case v.IsString():
			c.bytes += stringBytes(len(v.Text()))
		case c.depth < maxCensusDepth:
			c.depth++
			c.open(v)
			c.depth--
		default:
			c.pending = append(c.pending, v)
		}
	}
}

func (c *Census) open(v Value) {
	switch v.Kind() {
	case KindTable:
		c.openTable(v.Table())
	case KindFunction:
		f := v.Function()
		c.bytes += functionBytes + cap(f.Captured)*ValueBytes
		c.Visit(f.Captured...)
		if body, ok := f.Body.(Holder); ok {
			body.Count(c)
		}
	case KindCoroutine:
		v.Coroutine().Thread.Count(c)
	case kindCell:
		c.bytes += cellBytes
		c.Visit(v.Cell().Content)
	}
}

// shortKey is the length up to which the key of a deleted field is kept, so that next finds it by its text.
const shortKey = 64

func (c *Census) openTable(t *Table) {
	c.bytes += tableBytes + cap(t.array)*ValueBytes + len(t.nodes)*nodeBytes
	mode := ""
	if t.Meta != nil {
		c.Visit(t.Meta.Value())
		mode = t.Meta.Get(modeField).Text()
	}
	weakKeys, weakValues := strings.Contains(mode, "k"), strings.Contains(mode, "v")
	unsure := weakKeys || weakValues
	for _, item := range t.array {
		c.visitUnlessWeak(item, weakValues)
	}
	for i := range t.nodes {
		n := &t.nodes[i]
		if n.value.IsNil() && (!n.key.IsString() || len(n.key.Text()) > shortKey) {
			unsure = unsure || c.unreached(n.key)
			continue
		}
		c.visitUnlessWeak(n.key, weakKeys)
		c.visitUnlessWeak(n.value, weakValues)
	}
	if unsure {
		c.unsure = append(c.unsure, t)
	}
}

func (c *Census) visitUnlessWeak(v Value, weak bool) {
	if v.Truthy() && !v.IsNumber() && (!weak || v.IsString()) {
		c.Visit(v)
	}
}

func (c *Census) dropUnreached(t *Table) {
	for i, item := range t.array {
		if c.unreached(item) {
			t.array[i] = Nil
		}
	}
	for i := range t.nodes {
		n := &t.nodes[i]
		if c.unreached(n.key) {
			n.key, n.value = Value{nil, uint64(kindDeadKey)}, Nil
		} else if c.unreached(n.value) {
			n.value = Nil
		}
	}
}
