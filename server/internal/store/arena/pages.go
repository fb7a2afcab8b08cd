package arena

import (
	"fmt"
	"math/bits"
)

type spanID uint32 // an index into pageHeap.spans; zero means none

type spanState uint8

const (
	spanUnused   spanState = iota
	spanSlab               // equal blocks
	spanDraining           // a slab that takes no new blocks
	spanLarge              // one block
	spanDirty              // free, and still resident
	spanClean              // free, and given back
)

type span struct {
	start, pages   uint32
	prev, next     spanID
	blockSize      uint32
	freeList       uint32 // offset of the first hole, plus one
	live, capacity uint16
	class          uint8
	state          spanState
}

const (
	exactBins = 64
	binCount  = exactBins + 32

	// minSpare is the free memory kept for reuse, to spare the page faults.
	minSpare = 1 << 20
)

type freeBins [binCount]spanID

// pageHeap hands out runs of pages and merges free neighbours.
type pageHeap struct {
	thrift uint8
	region region
	spans  []span
	spanOf []spanID // by page: all pages of a slab, the first and last of other spans
	unused spanID

	dirty, clean          freeBins
	spanPages, dirtyPages int64
}

func (h *pageHeap) init(r region) {
	h.region = r
	h.spans = make([]span, 1)
	h.spanOf = make([]spanID, systemPage>>pageShift) // the first system page is never used, so no block has Ref 0
}

func binOf(pages uint32) int {
	if pages < exactBins {
		return int(pages)
	}
	return exactBins + bits.Len32(pages/exactBins) - 1
}

func (h *pageHeap) takePages(pages uint32) spanID {
	id := h.fit(&h.dirty, pages)
	if id == 0 {
		id = h.fit(&h.clean, pages)
	}
	if id == 0 {
		id = h.extend(pages)
	} else {
		h.removeFree(id)
		if s := h.spans[id]; s.pages > pages {
			h.addFree(h.newSpan(s.start+pages, s.pages-pages), s.state)
		}
	}
	h.spans[id] = span{start: h.spans[id].start, pages: pages}
	h.markEnds(id)
	h.spanPages += int64(pages)
	return id
}

func (h *pageHeap) fit(bins *freeBins, pages uint32) spanID {
	const patience = 8 // a later bin is sure to fit
	for _, id := range bins[binOf(pages):] {
		for tries := 0; id != 0 && tries < patience; id, tries = h.spans[id].next, tries+1 {
			if h.spans[id].pages >= pages {
				return id
			}
		}
	}
	return 0
}

func (h *pageHeap) extend(pages uint32) spanID {
	start := len(h.spanOf)
	end := (start + int(pages)) << pageShift
	if end > len(h.region.mem) {
		panic(fmt.Sprintf("out of memory: a thread has filled its %d bytes of address space; set maxmemory", len(h.region.mem)))
	}
	h.spanOf = append(h.spanOf, make([]spanID, pages)...)
	h.region.grow(end)
	return h.newSpan(uint32(start), pages)
}

func (h *pageHeap) returnPages(id spanID) {
	h.spanPages -= int64(h.spans[id].pages)
	h.addFree(h.merge(id, spanDirty), spanDirty)
	if spare := max(minSpare>>pageShift>>h.thrift, h.spanPages/64); h.dirtyPages > 2*spare {
		h.Trim(spare << pageShift)
	}
}

// Trim gives free pages back to the system until at most keep bytes of them are resident.
func (h *pageHeap) Trim(keep int64) {
	for bin := binCount - 1; bin > 0; bin-- {
		for h.dirty[bin] != 0 && h.dirtyPages<<pageShift > keep {
			id := h.dirty[bin]
			h.removeFree(id)
			h.giveBack(id)
		}
	}
}

func (h *pageHeap) giveBack(id spanID) {
	s := &h.spans[id]
	h.region.release(int(s.start)<<pageShift, int(s.start+s.pages)<<pageShift)
	h.merge(id, spanClean)
	if int(s.start+s.pages) < len(h.spanOf) {
		h.addFree(id, spanClean)
		return
	}
	h.spanOf = h.spanOf[:s.start]
	h.region.shrink(int(s.start) << pageShift)
	h.dropSpan(id)
}

// merge makes a span absorb those of its neighbours that are free in the given state.
func (h *pageHeap) merge(id spanID, state spanState) spanID {
	s := &h.spans[id]
	neighbours := [2]spanID{h.spanOf[s.start-1]}
	if end := int(s.start + s.pages); end < len(h.spanOf) {
		neighbours[1] = h.spanOf[end]
	}
	for _, other := range neighbours {
		if n := h.spans[other]; n.state == state {
			h.removeFree(other)
			s.start, s.pages = min(s.start, n.start), s.pages+n.pages
			h.dropSpan(other)
		}
	}
	return id
}

func (h *pageHeap) addFree(id spanID, state spanState) {
	s := &h.spans[id]
	s.state = state
	h.markEnds(id)
	h.push(h.binFor(s), id)
	if state == spanDirty {
		h.dirtyPages += int64(s.pages)
	}
}

func (h *pageHeap) removeFree(id spanID) {
	s := &h.spans[id]
	h.unlink(h.binFor(s), id)
	if s.state == spanDirty {
		h.dirtyPages -= int64(s.pages)
	}
}

func (h *pageHeap) binFor(s *span) *spanID {
	if s.state == spanDirty {
		return &h.dirty[binOf(s.pages)]
	}
	return &h.clean[binOf(s.pages)]
}

func (h *pageHeap) markEnds(id spanID) {
	s := &h.spans[id]
	h.spanOf[s.start], h.spanOf[s.start+s.pages-1] = id, id
}

func (h *pageHeap) newSpan(start, pages uint32) spanID {
	id := h.unused
	if id == 0 {
		id = spanID(len(h.spans))
		h.spans = append(h.spans, span{})
	} else {
		h.unused = h.spans[id].next
	}
	h.spans[id] = span{start: start, pages: pages}
	return id
}

func (h *pageHeap) dropSpan(id spanID) {
	h.spans[id] = span{next: h.unused}
	h.unused = id
}

func (h *pageHeap) push(head *spanID, id spanID) {
	h.spans[id].prev, h.spans[id].next = 0, *head
	if *head != 0 {
		h.spans[*head].prev = id
	}
	*head = id
}

func (h *pageHeap) unlink(head *spanID, id spanID) {
	s := &h.spans[id]
	if s.prev == 0 {
		*head = s.next
	} else {
		h.spans[s.prev].next = s.next
	}
	if s.next != 0 {
		h.spans[s.next].prev = s.prev
	}
}

// SetThrift halves, so many times, the free memory that is kept however little is in use.
func (h *pageHeap) SetThrift(halvings uint8) { h.thrift = halvings }
