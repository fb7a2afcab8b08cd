package stream

const fanout = 32

// A tree is a B+tree in the arena that maps IDs to values. The zero value is
// empty. Pointers to values are valid until the tree is next changed.
//
// Every page is a sorted vector of cells, and none is empty. In an inner page a
// cell's key is a lower bound of its child; the first cell's key is not consulted.
type tree[V any] struct {
	root   page
	height int32 // of inner levels
	len    uint32
}

// cell keeps its value first, so that an empty V takes no room.
type cell[V any] struct {
	value V
	key   ID
}

// page is a vector of cell[V] at the leaves and of cell[page] above.
type page vector[struct{}]

func as[V any](p *page) *vector[cell[V]] { return (*vector[cell[V]])(p) }

// search returns the number of cells whose key is at most key.
func search[V any](cells []cell[V], key ID) int {
	low, high := 0, len(cells)
	if high > 0 && !key.Less(cells[high-1].key) {
		return high // streams mostly work at their newest end
	}
	for low < high {
		if middle := (low + high) / 2; key.Less(cells[middle].key) {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low
}

// descend returns an inner page's cells and the one that covers key.
func descend(h heap, p *page, key ID) ([]cell[page], int) {
	children := as[page](p).items(h)
	return children, search(children[1:], key)
}

func (t *tree[V]) get(h heap, key ID) *V {
	if c := t.floor(h, key); c != nil && c.key == key {
		return &c.value
	}
	return nil
}

// floor returns the last cell at or before key, or nil.
func (t *tree[V]) floor(h heap, key ID) *cell[V] { return floorIn[V](h, &t.root, t.height, key) }

func floorIn[V any](h heap, p *page, height int32, key ID) *cell[V] {
	if height == 0 {
		cells := as[V](p).items(h)
		if i := search(cells, key); i > 0 {
			return &cells[i-1]
		}
		return nil
	}
	for children, i := descend(h, p, key); i >= 0; i-- {
		if c := floorIn[V](h, &children[i].value, height-1, key); c != nil {
			return c
		}
	}
	return nil
}

// ceiling returns the first cell at or after key, or nil.
func (t *tree[V]) ceiling(h heap, key ID) *cell[V] { return ceilingIn[V](h, &t.root, t.height, key) }

func ceilingIn[V any](h heap, p *page, height int32, key ID) *cell[V] {
	if height == 0 {
		cells := as[V](p).items(h)
		i := search(cells, key)
		if i > 0 && cells[i-1].key == key {
			i--
		}
		if i < len(cells) {
			return &cells[i]
		}
		return nil
	}
	for children, i := descend(h, p, key); i < len(children); i++ {
		if c := ceilingIn[V](h, &children[i].value, height-1, key); c != nil {
			return c
		}
	}
	return nil
}

// after returns the first cell past key, or nil.
func (t *tree[V]) after(h heap, key ID) *cell[V] {
	if next, ok := key.Next(); ok {
		return t.ceiling(h, next)
	}
	return nil
}

// before returns the last cell short of key, or nil.
func (t *tree[V]) before(h heap, key ID) *cell[V] {
	if previous, ok := key.Previous(); ok {
		return t.floor(h, previous)
	}
	return nil
}

// insert adds a key that is not in the tree.
func (t *tree[V]) insert(h heap, key ID, value V) {
	t.len++
	if sibling, split := insertIn(h, &t.root, t.height, true, cell[V]{value, key}); split {
		var root page
		children := as[page](&root).extend(h, 2)
		children[0], children[1] = cell[page]{value: t.root}, sibling
		t.root = root
		t.height++
	}
}

func insertIn[V any](h heap, p *page, height int32, rightmost bool, c cell[V]) (sibling cell[page], split bool) {
	if height == 0 {
		return place(h, p, search(as[V](p).items(h), c.key), rightmost, c)
	}
	children, i := descend(h, p, c.key)
	sibling, split = insertIn(h, &children[i].value, height-1, rightmost && i == len(children)-1, c)
	if split {
		return place(h, p, i+1, rightmost, sibling)
	}
	return sibling, false
}

// place puts a cell at position i of a page, splitting the page if it is full.
func place[V any](h heap, p *page, i int, rightmost bool, c cell[V]) (sibling cell[page], split bool) {
	left := as[V](p)
	if left.len < fanout {
		left.insert(h, i, c)
		return sibling, false
	}
	kept := fanout / 2
	if rightmost && i == fanout {
		kept = fanout // appending leaves full pages behind
	}
	right := as[V](&sibling.value)
	right.resize(h, fanout)
	copy(right.extend(h, fanout-kept), left.items(h)[kept:])
	left.len = uint32(kept)
	if i < kept {
		left.insert(h, i, c)
	} else {
		right.insert(h, i-kept, c)
	}
	sibling.key = right.items(h)[0].key
	return sibling, true
}

// delete removes a key and returns its value, if it was there.
func (t *tree[V]) delete(h heap, key ID) (value V, found bool) {
	value, found = deleteIn[V](h, &t.root, t.height, key)
	if !found {
		return value, false
	}
	t.len--
	for t.height > 0 && t.root.len == 1 {
		old := t.root
		t.root = as[page](&old).items(h)[0].value
		t.height--
		h.free(old.ref)
	}
	return value, true
}

func deleteIn[V any](h heap, p *page, height int32, key ID) (value V, found bool) {
	if height == 0 {
		cells := as[V](p).items(h)
		i := search(cells, key) - 1
		if i < 0 || cells[i].key != key {
			return value, false
		}
		value = cells[i].value
		as[V](p).cut(h, i, i+1)
		return value, true
	}
	children, i := descend(h, p, key)
	value, found = deleteIn[V](h, &children[i].value, height-1, key)
	if children[i].value.len == 0 || i > 0 && join[V](h, &children[i-1], &children[i], height-1) {
		as[page](p).cut(h, i, i+1)
	}
	return value, found
}

// join moves the cells of right into left if both are sparse.
func join[V any](h heap, left, right *cell[page], height int32) bool {
	if left.value.len+right.value.len > fanout/2 {
		return false
	}
	if height == 0 {
		moveCells[V](h, &left.value, &right.value)
	} else {
		as[page](&right.value).items(h)[0].key = right.key
		moveCells[page](h, &left.value, &right.value)
	}
	return true
}

func moveCells[V any](h heap, to, from *page) {
	copy(as[V](to).extend(h, int(from.len)), as[V](from).items(h))
	as[V](from).free(h)
}

// free releases pages, last first, until the budget is spent, and passes each
// value to release if that is not nil. A tree that is partly freed can only be freed further.
func (t *tree[V]) free(h heap, budget *int, release func(*V)) (done bool) {
	return freeIn(h, &t.root, t.height, budget, release)
}

func freeIn[V any](h heap, p *page, height int32, budget *int, release func(*V)) (done bool) {
	if height == 0 && release == nil {
		p.len = 0
	}
	for ; p.len > 0; p.len-- {
		switch {
		case *budget <= 0:
			return false
		case height == 0:
			release(&as[V](p).items(h)[p.len-1].value)
			*budget--
		case !freeIn(h, &as[page](p).items(h)[p.len-1].value, height-1, budget, release):
			return false
		}
	}
	if p.ref != 0 {
		*budget--
	}
	as[V](p).free(h)
	return true
}

// relocate passes the pages that hold keys from *from on through the arena's
// Relocate until the budget is spent, leaving *from where it stopped.
func (t *tree[V]) relocate(h heap, from *ID, budget *int, visit func(*V)) (done bool) {
	done = relocateIn(h, &t.root, t.height, from, budget, visit)
	if done {
		*from = ID{}
	}
	return done
}

func relocateIn[V any](h heap, p *page, height int32, from *ID, budget *int, visit func(*V)) (done bool) {
	as[V](p).relocate(h)
	if height == 0 {
		*budget--
		for i := 0; visit != nil && i < int(p.len); i++ {
			visit(&as[V](p).items(h)[i].value)
			*budget--
		}
		return true
	}
	children, first := descend(h, p, *from)
	for i := first; i < len(children); i++ {
		if i > first {
			*from = children[i].key
			if *budget <= 0 {
				return false
			}
		}
		if !relocateIn(h, &children[i].value, height-1, from, budget, visit) {
			return false
		}
	}
	return true
}
