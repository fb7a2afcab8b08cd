package arena

import (
	"math/bits"
	"os"
)

// systemPage is the least that the kernel takes back: 4 KiB on amd64, and up to 64 KiB on arm64. Every span
// is a whole number of these, so that a free one can always be given back. Tests change it.
var systemPage = os.Getpagesize()

// Sizes step by 8 bytes up to 256, then 16 times per doubling, so rounding
// wastes at most 6%. Above maxSmallBlock a block has pages of its own, unless system
// pages are too large for that: up to minLargePages of them, it is in a slab of every other class.
const (
	linearClasses = 32
	linearLimit   = linearClasses * 8
	stepsShift    = 4
	maxSmallBlock = 32 << 10
	classCount    = linearClasses + 11<<stepsShift // up to minLargePages of 64 KiB

	minSlabPages  = 8
	minLargePages = 8 // system pages; rounding to them wastes at most an eighth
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

func isLarge(n int) bool { return n > minLargePages*systemPage }

// Round is the size of the block that Alloc(n) returns.
func Round(n int) int {
	if n <= maxSmallBlock {
		return classSize(classOf(n))
	}
	if !isLarge(n) {
		return classSize(classOf(n) | 1) // these fill a slab of at most 16 system pages
	}
	// Steps of about 3% keep a value that grows by appends from being copied at every page.
	step := max(systemPage, 1<<(bits.Len(uint(n))-6))
	return (n + step - 1) &^ (step - 1)
}

// slabPages is the shortest slab whose unusable tail is under 1/64 of it.
func slabPages(blockSize int) uint32 {
	step := systemPage >> pageShift
	pages := max(minSlabPages, step)
	for (pages*pageSize)%blockSize > pages*pageSize/64 {
		pages += step
	}
	return uint32(pages)
}
