package arena

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	hugePageSize = 2 << 20
	// denseFrom keeps small arenas off huge pages, which would round them up to 2 MiB.
	denseFrom = 4 << 20
)

// region is the reserved address range. Fresh stretches of 2 MiB are backed by huge pages. One that has
// given a page back must not be again, or the kernel would fill the gap in.
//
// The kernel keeps a mapping for each run of equal advice, and limits their number. So only one run asks
// for huge pages: that above the highest page given back. Stretches below it keep those that they have.
type region struct {
	mapping  []byte
	mem      []byte // mapping, aligned to a huge page
	top      int    // the end of the highest stretch in use
	hugeFrom int    // the run ends at top, and is empty if this is not below that
}

func mapRegion(size int) (region, error) {
	mapping, err := unix.Mmap(-1, 0, size+hugePageSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE)
	if err != nil {
		return region{}, err
	}
	adviseHuge(mapping, false)
	// Parts of a mapping that are first written after it was split can never be joined again.
	mapping[0] = 0
	_ = unix.Madvise(mapping[:1], adviceRelease)
	skip := int(-uintptr(unsafe.Pointer(&mapping[0])) & (hugePageSize - 1))
	return region{mapping: mapping, mem: mapping[skip : skip+size], hugeFrom: denseFrom}, nil
}

func (r *region) unmap() error { return unix.Munmap(r.mapping) }

func stretchEnd(offset int) int { return (offset + hugePageSize - 1) &^ (hugePageSize - 1) }

func (r *region) grow(end int) {
	from := max(r.top, r.hugeFrom)
	r.top = max(r.top, stretchEnd(end))
	if from < r.top {
		adviseHuge(r.mem[from:r.top], true)
	}
}

// shrink forgets the stretches above end, so that they are dense when used again.
func (r *region) shrink(end int) {
	r.release(end, r.top) // a huge page was resident beyond the last span
	r.top = stretchEnd(end)
	r.hugeFrom = min(r.hugeFrom, max(r.top, denseFrom))
}

// release gives back whole system pages.
func (r *region) release(from, to int) {
	if Checked && (from|to)&(systemPage-1) != 0 {
		panic("arena: giving back part of a system page")
	}
	if from >= to {
		return
	}
	if end := stretchEnd(to); end > r.hugeFrom {
		adviseHuge(r.mem[r.hugeFrom:end], false)
		r.hugeFrom = end
	}
	_ = unix.Madvise(r.mem[from:to], adviceRelease) // advice only: on failure the pages stay resident and usable
}
