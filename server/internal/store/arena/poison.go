package arena

import (
	"bytes"
	"fmt"
)

const poisonByte = 0xDB

// poison overwrites a block that is being freed, so that a stale view shows at
// once, and panics unless ref is the start of a live block.
func (a *Arena) poison(ref Ref) {
	s := &a.spans[a.spanOf[ref>>(pageShift-refShift)]]
	offset := int(ref)<<refShift - int(s.start)<<pageShift
	inSlab := (s.state == spanSlab || s.state == spanDraining) && offset%int(s.blockSize) == 0
	if !inSlab && (s.state != spanLarge || offset != 0) {
		panic(fmt.Sprintf("arena: freeing %#x, which is not a block", ref))
	}
	block := a.Bytes(ref, a.Size(ref))
	if body := block[4:]; inSlab && bytes.Count(body, []byte{poisonByte}) == len(body) && a.isHole(s, offset) {
		panic(fmt.Sprintf("arena: block %#x freed twice", ref))
	}
	// The race detector looks at a copy once, and at a loop's every byte.
	block[0] = poisonByte
	for filled := 1; filled < len(block); filled *= 2 {
		copy(block[filled:], block[:filled])
	}
}

func (a *Arena) isHole(s *span, offset int) bool {
	slab := Ref(s.start) << (pageShift - refShift)
	for hole := s.freeList; hole != 0; hole = *View[uint32](a, slab+Ref(hole-1)>>refShift) {
		if int(hole-1) == offset {
			return true
		}
	}
	return false
}
