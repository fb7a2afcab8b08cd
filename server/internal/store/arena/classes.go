package arena

import "math/bits"

// Sizes step by 8 bytes up to 256, then 16 times per doubling, so rounding
// wastes at most 6%. Above maxSlabBlock a block has pages of its own.
const (
	linearClasses = 32
	linearLimit   = linearClasses * 8
	stepsShift    = 4
	maxSlabBlock  = 32 << 10
	classCount    = linearClasses + 7<<stepsShift

	minSlabPages = 8
)

func classOf(n int) int {
	last := max(n, 1) - 1
	if last < linearLimit {
		return last >> 3
	}
	doublings := bits.Len(uint(last)) - bits.Len(linearLimit)
	return linearClasses + doublings<<stepsShift + (last>>doublings-linearLimit)>>stepsShift
}

func classSize(class int) int {
	if class < linearClasses {
		return (class + 1) * 8
	}
	class -= linearClasses
	return (linearLimit + (class%(1<<stepsShift)+1)<<stepsShift) << (class >> stepsShift)
}

// Round is the size of the block that Alloc(n) returns.
func Round(n int) int {
	if n <= maxSlabBlock {
		return classSize(classOf(n))
	}
	// Steps of about 3% keep a value that grows by appends from being copied at every page.
	step := max(pageSize, 1<<(bits.Len(uint(n))-6))
	return (n + step - 1) &^ (step - 1)
}

// slabPages is the shortest slab whose unusable tail is under 1/64 of it.
func slabPages(blockSize int) uint32 {
	pages := minSlabPages
	for (pages*pageSize)%blockSize > pages*pageSize/64 {
		pages++
	}
	return uint32(pages)
}
