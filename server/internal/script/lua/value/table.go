package value

import "math"

// Table has an array for the keys 1 to n, and a hash part for the rest.
//
// Lua leaves open the order of a table's fields, and the length of one with holes, yet scripts come to depend on both:
// cjson.encode of the same fields must give the same text as it did on Redis. So keys are placed, and the two parts are
// sized, by the same rules as in Lua 5.1.
type Table struct {
	array []Value
	nodes []node // a power of two of them, or none
	// Meta is the metatable, or nil.
	Meta *Table
	free int32 // no node from here on is unused
	mark uint32
	// ReadOnly is for the machine to enforce.
	ReadOnly bool
}

// node is a field. Keys with the same home are chained through other nodes of the table. A deleted field keeps its key.
type node struct {
	key, value Value
	next       int32 // counts from 1; 0 ends the chain
}

// NewTable makes a table with room for so many items and other fields.
func (h *Heap) NewTable(items, fields int) *Table {
	fields = nodesFor(fields)
	h.Charge(tableBytes + pooledLength(items)*ValueBytes + fields*nodeBytes)
	t := &h.pools.tables.take(1, &h.pools.room)[0]
	t.array, t.nodes, t.free = h.newValues(items), h.newNodes(fields), int32(fields)
	return t
}

// Array is the array part, in which any item may be nil. It is valid until a key is added.
func (t *Table) Array() []Value { return t.array }

// Reset makes the table a new, empty one.
func (t *Table) Reset() { *t = Table{} }

// Known finds a field whose key is this very string, without comparing texts. If it returns nil, ask Field.
func (t *Table) Known(name Value, hash uint32) *Value {
	nodes := t.nodes
	for i := int(hash) & (len(nodes) - 1); uint(i) < uint(len(nodes)); i = int(nodes[i].next) - 1 {
		if nodes[i].key.p == name.p {
			return &nodes[i].value
		}
	}
	return nil
}

// Field is Find for a constant string, which becomes the field's key so that Known finds it from now on.
func (t *Table) Field(name Value) *Value {
	if i := t.findString(name); i >= 0 {
		t.nodes[i].key = name
		return &t.nodes[i].value
	}
	return nil
}

func (t *Table) findString(key Value) int {
	nodes := t.nodes
	if len(nodes) == 0 {
		return -1
	}
	hash := key.Hash()
	for i := int(hash) & (len(nodes) - 1); i >= 0; i = int(nodes[i].next) - 1 {
		if k := nodes[i].key; k.n == key.n && (k.p == key.p || !k.IsNumber() && k.header().hash == hash && k.sameText(key)) {
			return i
		}
	}
	return -1
}

// home is the node at which a key's chain starts.
func (t *Table) home(key Value) int {
	mask := len(t.nodes) - 1
	switch key.Kind() {
	case KindString:
		return int(key.Hash()) & mask
	case KindNumber:
		if key.Float() == 0 {
			return 0
		}
		return int((uint32(key.n) + uint32(key.n>>32)) % uint32(mask|1))
	case KindBool:
		if key.Truthy() {
			return 1 & mask
		}
		return 0
	case KindUserdata:
		return 0
	}
	return int(uint32(key.Address()) % uint32(mask|1))
}

func (t *Table) findNode(key Value) int {
	if key.IsString() {
		return t.findString(key)
	}
	if len(t.nodes) == 0 || key.IsNil() {
		return -1
	}
	i := t.home(key)
	for i >= 0 && t.nodes[i].key != key && (!key.IsNumber() || !t.nodes[i].key.IsNumber() || t.nodes[i].key.Float() != key.Float()) {
		i = int(t.nodes[i].next) - 1
	}
	return i
}

// Item is where the array holds a key, or nil if the key is no index of it.
func (t *Table) Item(key Value) *Value {
	if n := key.Float(); key.IsNumber() {
		if i := int(n); float64(i) == n && uint(i-1) < uint(len(t.array)) {
			return &t.array[i-1]
		}
	}
	return nil
}

// Find is where a key's value is held, or nil. The place is valid until a key is added.
func (t *Table) Find(key Value) *Value {
	if item := t.Item(key); item != nil {
		return item
	}
	if i := t.findNode(key); i >= 0 {
		return &t.nodes[i].value
	}
	return nil
}

// Get is t[key].
func (t *Table) Get(key Value) Value {
	if place := t.Find(key); place != nil {
		return *place
	}
	return Nil
}

// At is t[i].
func (t *Table) At(i int) Value {
	if uint(i-1) < uint(len(t.array)) {
		return t.array[i-1]
	}
	return t.Get(Int(i))
}

// Place is Find that adds a missing key, which must be neither nil nor NaN.
func (t *Table) Place(h *Heap, key Value) *Value {
	if place := t.Find(key); place != nil {
		return place
	}
	return t.add(h, key)
}

// Set is t[key] = v.
func (t *Table) Set(h *Heap, key, v Value) { *t.Place(h, key) = v }

// SetAt is t[i] = v.
func (t *Table) SetAt(h *Heap, i int, v Value) {
	if uint(i-1) < uint(len(t.array)) {
		t.array[i-1] = v
	} else {
		t.Set(h, Int(i), v)
	}
}

// Len is #t: an index that has a value while the next has none, or 0.
func (t *Table) Len() int {
	low, high := 0, len(t.array)
	if high > 0 && t.array[high-1].IsNil() {
		for array := t.array; high-low > 1; {
			if middle := int(uint(low+high) / 2); array[middle-1].IsNil() {
				high = middle
			} else {
				low = middle
			}
		}
		return low
	}
	if len(t.nodes) == 0 {
		return high
	}
	return t.lenBeyond(high)
}

func (t *Table) lenBeyond(low int) int {
	high := low + 1
	for !t.At(high).IsNil() {
		low, high = high, 2*high
		if high > math.MaxInt32-2 {
			for low = 0; !t.At(low + 1).IsNil(); {
				low++
			}
			return low
		}
	}
	for high-low > 1 {
		if middle := (low + high) / 2; t.At(middle).IsNil() {
			high = middle
		} else {
			low = middle
		}
	}
	return low
}

// Next returns the first field at a position or after it, and the position that follows. That is 0 if there is none.
func (t *Table) Next(position int) (key, v Value, next int) {
	for ; position < len(t.array); position++ {
		if item := t.array[position]; !item.IsNil() {
			return Int(position + 1), item, position + 1
		}
	}
	for i := position - len(t.array); i < len(t.nodes); i++ {
		if n := &t.nodes[i]; !n.value.IsNil() {
			return n.key, n.value, len(t.array) + i + 1
		}
	}
	return Nil, Nil, 0
}

// After is the position that follows a key, 0 for nil, or -1 if the table lacks the key. guess may save the search.
func (t *Table) After(key Value, guess int) int {
	if i := guess - len(t.array) - 1; uint(i) < uint(len(t.nodes)) && t.nodes[i].key == key {
		return guess
	}
	if key.IsNil() {
		return 0
	}
	if t.Item(key) != nil {
		return int(key.Float())
	}
	if i := t.findNode(key); i >= 0 {
		return len(t.array) + i + 1
	}
	return -1
}

// Slots is the number of positions, which is what a walk over the table costs.
func (t *Table) Slots() int { return len(t.array) + len(t.nodes) }

// All yields the fields in order. No key may be added meanwhile.
func (t *Table) All(yield func(key, v Value) bool) {
	for key, v, next := t.Next(0); next != 0 && yield(key, v); {
		key, v, next = t.Next(next)
	}
}
