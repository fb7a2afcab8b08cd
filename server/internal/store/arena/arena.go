// Package arena is one shard's memory, mapped outside the Go heap so that the
// collector has nothing to scan and every byte is accounted for.
//
// An arena reserves one range of addresses and cuts it into 4 KiB pages. A span
// is a run of them that fills whole pages of the system: either a slab of equal
// blocks or a single large block.
// Blocks are named by a 40-bit Ref. Empty spans go back to the system, and
// sparse ones can be drained (see PlanCompaction).
//
// It touches only its own mapping. An arena has one owner at a time, though others may read a block that has a Pin.
package arena

import (
	"encoding/binary"
	"fmt"
	"unsafe"

	"github.com/dragonflycache/dragonflycache/server/internal/base/cacheline"
)

// Ref names a block. It fits in 40 bits, and zero means none.
type Ref uint64

const (
	refShift  = 3 // blocks are 8-byte aligned
	pageShift = 12
	pageSize  = 1 << pageShift

	// MaxReserve is all that a Ref can address.
	MaxReserve = 1 << (40 + refShift)
	minReserve = 64 << 20
)

// Arena allocates blocks from one reserved address range.
type Arena struct {
	mem  []byte
	used int64
	pageHeap
	partial  [classCount]spanID // slabs with room, by class
	draining []spanID
	pinTable
	_ cacheline.Pad
}

// New reserves up to reserve bytes of addresses, or less if the system refuses
// that many. Only pages in use take memory.
func New(reserve int64) (*Arena, error) {
	size := min(max(reserve, minReserve), MaxReserve) &^ (hugePageSize - 1)
	for {
		region, err := mapRegion(int(size))
		if err == nil {
			a := &Arena{mem: region.mem}
			a.init(region)
			return a, nil
		}
		size /= 2
		if size < minReserve {
			return nil, fmt.Errorf("reserve address space for a thread's data: %w", err)
		}
	}
}

// Close unmaps the arena. Every Ref and slice from it becomes invalid.
func (a *Arena) Close() error {
	a.mem = nil
	return a.region.unmap()
}

// Used is the size of all live blocks, rounded up to their size classes.
func (a *Arena) Used() int64 { return a.used }

// Resident is what the arena holds from the system: live blocks, the holes
// between them, and free pages not yet given back.
func (a *Arena) Resident() int64 { return (a.spanPages + a.dirtyPages) << pageShift }

// Holes is the room in slabs that holds no block, which compaction can recover.
func (a *Arena) Holes() int64 { return a.spanPages<<pageShift - a.used }

// Alloc returns a block of at least n bytes, with undefined contents.
func (a *Arena) Alloc(n int) Ref {
	if n > maxSmallBlock {
		if isLarge(n) {
			return a.allocLarge(n)
		}
		n = Round(n)
	}
	class := classOf(n)
	id := a.partial[class]
	if id == 0 {
		id = a.newSlab(class)
	}
	s := &a.spans[id]
	offset := int(s.start) << pageShift
	if s.freeList != 0 {
		offset += int(s.freeList - 1)
		s.freeList = binary.LittleEndian.Uint32(a.mem[offset:])
	} else {
		offset += int(s.live) * int(s.blockSize) // no holes, so blocks 0..live-1 are taken
	}
	s.live++
	if s.live == s.capacity {
		a.unlink(&a.partial[class], id)
	}
	a.used += int64(s.blockSize)
	return Ref(offset >> refShift)
}

// AllocZeroed is Alloc with the first n bytes cleared.
func (a *Arena) AllocZeroed(n int) Ref {
	ref := a.Alloc(n)
	clear(a.Bytes(ref, n))
	return ref
}

func (a *Arena) allocLarge(n int) Ref {
	size := Round(n)
	id := a.takePages(uint32(size >> pageShift))
	s := &a.spans[id]
	s.state = spanLarge
	a.used += int64(size)
	return Ref(s.start) << (pageShift - refShift)
}

func (a *Arena) newSlab(class int) spanID {
	size := classSize(class)
	pages := slabPages(size)
	id := a.takePages(pages)
	s := &a.spans[id]
	s.state, s.class, s.blockSize = spanSlab, uint8(class), uint32(size)
	s.capacity = uint16(int(pages) << pageShift / size)
	for page := s.start; page < s.start+pages; page++ {
		a.spanOf[page] = id
	}
	a.push(&a.partial[class], id)
	return id
}

// Free releases a block.
func (a *Arena) Free(ref Ref) {
	if a.pins != nil && a.orphan(ref) {
		return
	}
	if Checked {
		a.poison(ref)
	}
	id := a.spanOf[ref>>(pageShift-refShift)]
	s := &a.spans[id]
	if s.state == spanLarge {
		a.used -= int64(s.pages) << pageShift
		a.returnPages(id)
		return
	}
	offset := int(ref) << refShift
	binary.LittleEndian.PutUint32(a.mem[offset:], s.freeList)
	s.freeList = uint32(offset-int(s.start)<<pageShift) + 1
	a.used -= int64(s.blockSize)
	if s.state == spanSlab && s.live == s.capacity {
		a.push(&a.partial[s.class], id)
	}
	s.live--
	if s.live == 0 {
		if s.state == spanSlab {
			a.unlink(&a.partial[s.class], id)
		}
		a.returnPages(id)
	}
}

// Size is the number of bytes that a block can hold.
func (a *Arena) Size(ref Ref) int {
	s := &a.spans[a.spanOf[ref>>(pageShift-refShift)]]
	if s.state == spanLarge {
		return int(s.pages) << pageShift
	}
	return int(s.blockSize)
}

// Realloc makes a block hold n bytes, keeping its first keep bytes. The block
// stays put while it fits and wastes no more than a quarter.
func (a *Arena) Realloc(ref Ref, keep, n int) Ref {
	if size := a.Size(ref); n <= size && Round(n) >= size-size/4 {
		return ref
	}
	return a.move(ref, min(keep, n), n)
}

func (a *Arena) move(ref Ref, keep, n int) Ref {
	moved := a.Alloc(n)
	a.MoveOut(a.Bytes(moved, keep), ref, 0)
	return moved
}

// MoveOut fills dst from an offset of a block, and frees the block. A huge one is given back as it is copied, so that
// it is never resident twice, unless it is pinned.
func (a *Arena) MoveOut(dst []byte, ref Ref, offset int) {
	const stride = 2 * hugePageSize
	start := int(ref) << refShift
	for len(dst) > stride && !a.Pinned(ref) {
		copy(dst[:stride], a.mem[start+offset:])
		a.region.release(start, start+stride)
		dst, start = dst[stride:], start+stride
	}
	copy(dst, a.mem[start+offset:])
	a.Free(ref)
}

// Bytes is the first n bytes of a block. Like every view of a block, it is
// valid until that block is freed, reallocated or relocated.
func (a *Arena) Bytes(ref Ref, n int) []byte {
	offset := int(ref) << refShift
	return a.mem[offset : offset+n : offset+n]
}

// From is a block's bytes with no upper bound, for blocks that record their own length.
func (a *Arena) From(ref Ref) []byte { return a.mem[int(ref)<<refShift:] }

// Unbounded is From with a length that the compiler knows, so that small offsets into it need no checks.
// Only the block itself may be touched.
func (a *Arena) Unbounded(ref Ref) []byte {
	if Checked {
		return a.From(ref)
	}
	return (*[1 << 34]byte)(a.Pointer(ref))[:]
}

// Pointer is the address of a block.
func (a *Arena) Pointer(ref Ref) unsafe.Pointer {
	return unsafe.Add(unsafe.Pointer(unsafe.SliceData(a.mem)), uintptr(ref)<<refShift)
}

// Prefetch asks the processor to start loading a block's first 64 bytes, which mostly lie in two cache lines.
func (a *Arena) Prefetch(ref Ref) { Prefetch(a.Pointer(ref)) }

// PrefetchWhole is Prefetch for all of a block of a few hundred bytes, and for both ends of a larger one.
func (a *Arena) PrefetchWhole(ref Ref) {
	const step, most = 128, 512
	start, size := a.Pointer(ref), a.Size(ref)
	last := unsafe.Add(start, max(size-step/2-1, 0))
	for at := 0; at < min(size, most); at += step {
		PrefetchPairs(unsafe.Add(start, at), last)
	}
}

// View is a block seen as a T, which must hold no Go pointers.
func View[T any](a *Arena, ref Ref) *T { return (*T)(a.Pointer(ref)) }

// Slice is a block seen as n values of T, which must hold no Go pointers.
func Slice[T any](a *Arena, ref Ref, n int) []T { return unsafe.Slice((*T)(a.Pointer(ref)), n) }

// SizeOf is the number of bytes to allocate for one T.
func SizeOf[T any]() int {
	var zero T
	return int(unsafe.Sizeof(zero))
}
