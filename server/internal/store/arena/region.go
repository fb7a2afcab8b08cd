package arena

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	hugePageSize = 2 << 20
	// denseFrom keeps small arenas off huge pages, which would round them up to 2 MiB.
	denseFrom = 4 << 20
)

// region is the reserved address range. Fresh stretches are backed by huge
// pages; one that has given a page back never is again, or the kernel would
// fill the gap in.
type region struct {
	mapping []byte
	mem     []byte // mapping, aligned to a huge page
	huge    []bool // by 2 MiB stretch, up to the highest in use
}

func mapRegion(size int) (region, error) {
	mapping, err := unix.Mmap(-1, 0, size+hugePageSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE)
	if err != nil {
		return region{}, err
	}
	adviseHuge(mapping, false)
	skip := int(-uintptr(unsafe.Pointer(&mapping[0])) & (hugePageSize - 1))
	return region{mapping: mapping, mem: mapping[skip : skip+size]}, nil
}

func (r *region) unmap() error { return unix.Munmap(r.mapping) }

func (r *region) stretch(i int) []byte { return r.mem[i*hugePageSize:][:hugePageSize] }

func (r *region) grow(end int) {
	for i := len(r.huge); i*hugePageSize < end; i++ {
		dense := i*hugePageSize >= denseFrom
		r.huge = append(r.huge, dense)
		if dense {
			adviseHuge(r.stretch(i), true)
		}
	}
}

// shrink forgets the stretches above end, so that they are dense when used again.
func (r *region) shrink(end int) {
	top := len(r.huge) * hugePageSize
	r.release(end, top) // a huge page was resident beyond the last span
	r.huge = r.huge[:(end+hugePageSize-1)/hugePageSize]
}

func (r *region) release(from, to int) {
	systemPage := os.Getpagesize()
	from, to = (from+systemPage-1)&^(systemPage-1), to&^(systemPage-1)
	if from >= to {
		return
	}
	for i := from / hugePageSize; i*hugePageSize < to; i++ {
		if r.huge[i] {
			r.huge[i] = false
			adviseHuge(r.stretch(i), false)
		}
	}
	_ = unix.Madvise(r.mem[from:to], adviceRelease) // advice only: on failure the pages stay resident and usable
}
