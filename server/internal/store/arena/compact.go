package arena

import "slices"

// PlanCompaction marks the sparsest slabs of each class for draining, as many
// as the holes in the others can absorb, and returns the bytes that draining
// them will free. The owner then passes every Ref that it holds through
// Relocate, in as many steps as it likes, and calls EndCompaction.
func (a *Arena) PlanCompaction() (recoverable int64) {
	a.EndCompaction()
	var slabs []spanID
	for class := range a.partial {
		slabs = slabs[:0]
		holes := 0
		for id := a.partial[class]; id != 0; id = a.spans[id].next {
			slabs = append(slabs, id)
			holes += int(a.spans[id].capacity - a.spans[id].live)
		}
		slices.SortFunc(slabs, func(x, y spanID) int { return int(a.spans[x].live) - int(a.spans[y].live) })
		for _, id := range slabs {
			s := &a.spans[id]
			holes -= int(s.capacity)
			if holes < 0 {
				break
			}
			a.unlink(&a.partial[class], id)
			s.state = spanDraining
			a.draining = append(a.draining, id)
			recoverable += int64(s.pages) << pageShift
		}
	}
	return recoverable
}

// Relocate moves a block out of a slab that is being drained and returns its
// new Ref. Any other block, and Ref 0, stays as it is.
func (a *Arena) Relocate(ref Ref) Ref {
	s := &a.spans[a.spanOf[ref>>(pageShift-refShift)]]
	if s.state != spanDraining {
		return ref
	}
	return a.move(ref, int(s.blockSize), int(s.blockSize))
}

// EndCompaction lets the slabs that were not emptied take blocks again.
func (a *Arena) EndCompaction() {
	for _, id := range a.draining {
		if s := &a.spans[id]; s.state == spanDraining {
			s.state = spanSlab
			a.push(&a.partial[s.class], id)
		}
	}
	a.draining = a.draining[:0]
}
