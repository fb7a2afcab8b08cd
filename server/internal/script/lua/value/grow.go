package value

import "math/bits"

const (
	// arrayBits bounds the array part. Larger indexes are hashed.
	arrayBits = 26
	// leastItems spares a growing list its first few copies.
	leastItems = 4
)

func nodesFor(fields int) int {
	if fields == 0 {
		return 0
	}
	return 1 << bits.Len(uint(fields-1))
}

// add gives a new key a node. A key that is in its home stays there, and one that is in another's moves out.
func (t *Table) add(h *Heap, key Value) *Value {
	if len(t.nodes) == 0 {
		return t.growFor(h, key)
	}
	at := t.home(key)
	home := &t.nodes[at]
	if home.value.IsNil() {
		home.key = key
		return &home.value
	}
	spareAt := t.takeUnused()
	if spareAt < 0 {
		return t.growFor(h, key)
	}
	spare, link := &t.nodes[spareAt], int32(spareAt+1)
	before := t.home(home.key)
	if before == at {
		spare.key, spare.next, home.next = key, home.next, link
		return &spare.value
	}
	for int(t.nodes[before].next)-1 != at {
		before = int(t.nodes[before].next) - 1
	}
	t.nodes[before].next = link
	*spare, *home = *home, node{key: key}
	return &home.value
}

func (t *Table) takeUnused() int {
	for t.free > 0 {
		t.free--
		if t.nodes[t.free].key.IsNil() {
			return int(t.free)
		}
	}
	return -1
}

// indexCounts has, at i, the number of integer keys above 2^(i-1) and up to 2^i.
type indexCounts [arrayBits + 1]int32

func (c *indexCounts) note(key Value) {
	if n := key.Float(); key.IsNumber() && n >= 1 && n <= 1<<arrayBits && n == float64(int(n)) {
		c[bits.Len(uint(n)-1)]++
	}
}

// growFor sizes both parts afresh, for the fields that there are and one more. The array gets the largest power of two
// that is more than half used.
func (t *Table) growFor(h *Heap, key Value) *Value {
	var counts indexCounts
	counts.note(key)
	fields := 1
	for i, item := range t.array {
		if !item.IsNil() {
			counts[min(bits.Len(uint(i)), arrayBits)]++
			fields++
		}
	}
	for i := range t.nodes {
		if n := &t.nodes[i]; !n.value.IsNil() {
			counts.note(n.key)
			fields++
		}
	}
	h.Steps -= t.Slots() / 4
	items, inArray, sum := 0, 0, 0
	for power := 0; power <= arrayBits && 1<<power/2 < fields; power++ {
		sum += int(counts[power])
		if counts[power] > 0 && sum > 1<<power/2 {
			items, inArray = 1<<power, sum
		}
	}
	t.resize(h, items, nodesFor(fields-inArray))
	return t.Place(h, key)
}

// GrowArray gives the array part at least so many items.
func (t *Table) GrowArray(h *Heap, items int) {
	switch {
	case items <= len(t.array):
	case t.Slots() == 0:
		h.Charge(pooledLength(items) * ValueBytes)
		t.array = h.newValues(items)
	default:
		t.resize(h, items, len(t.nodes))
	}
}

func (t *Table) resize(h *Heap, items, nodes int) {
	capacity := 0
	moves := items > cap(t.array) || items < len(t.array)
	if moves && items > 0 {
		capacity = pooledLength(max(items, leastItems))
	}
	h.Charge(capacity*ValueBytes + nodes*nodeBytes)
	old := *t
	if moves {
		t.array = h.newValues(capacity)[:items]
		copy(t.array, old.array)
	} else {
		t.array = t.array[:items]
	}
	t.nodes, t.free = h.newNodes(nodes), int32(nodes)
	for i := items; i < len(old.array); i++ {
		if !old.array[i].IsNil() {
			*t.add(h, Int(i+1)) = old.array[i]
		}
	}
	for i := len(old.nodes) - 1; i >= 0; i-- {
		if n := &old.nodes[i]; !n.value.IsNil() {
			place := t.Item(n.key)
			if place == nil {
				place = t.add(h, n.key)
			}
			*place = n.value
		}
	}
}
