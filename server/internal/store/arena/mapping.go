package arena

import "golang.org/x/sys/unix"

// A Mapping is memory outside the Go heap that belongs to no arena. Only the pages that have been written take any.
type Mapping []byte

// Map reserves addresses.
func Map(size int) (Mapping, error) {
	m, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE)
	if err == nil {
		adviseHuge(m, false)
	}
	return m, err
}

// Release gives back the whole pages between two offsets, and returns their size. Their contents are lost.
func (m Mapping) Release(from, to int) (bytes int) {
	from, to = WholePages(from), to&^(systemPage-1)
	if from >= to {
		return 0
	}
	_ = unix.Madvise(m[from:to], adviceRelease) // advice only
	return to - from
}

// Unmap gives back the addresses too.
func (m Mapping) Unmap() { _ = unix.Munmap(m) } // fails only for what is no mapping

// WholePages rounds a size up to the system's pages.
func WholePages(size int) int { return (size + systemPage - 1) &^ (systemPage - 1) }
