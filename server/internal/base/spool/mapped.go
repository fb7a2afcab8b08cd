package spool

import (
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// dropInterval is how often a mapping's pages are dropped. A reader gets through a few megabytes meanwhile.
const dropInterval = 500 * time.Microsecond

// Mapped is a long string that is written to a temporary file, and then read as a slice that takes hardly any
// memory. If there is no file, or that fails, it is kept on the heap. It belongs to one goroutine at a time.
type Mapped struct {
	Dir string // as for a Spool
	// OnHeap is told of each allocation.
	OnHeap func(bytes int64)

	file *os.File
	size int
	heap []byte // not nil once the file has been given up

	mapping  []byte
	closed   chan struct{}
	dropping sync.WaitGroup
}

// Write adds to the string. It fails only if what is in the file cannot be read back.
func (m *Mapped) Write(data []byte) (int, error) {
	if m.heap == nil && m.writeToFile(data) != nil {
		if err := m.moveToHeap(); err != nil {
			return 0, err
		}
	}
	if m.heap != nil {
		if len(data) > cap(m.heap)-m.size {
			m.allocate(2*m.size + len(data))
		}
		m.heap = append(m.heap, data...)
	}
	m.size += len(data)
	return len(data), nil
}

func (m *Mapped) writeToFile(data []byte) (err error) {
	if m.file == nil {
		m.file, err = NamelessFile(m.Dir)
	}
	if err == nil {
		_, err = m.file.Write(data)
	}
	return err
}

func (m *Mapped) allocate(room int) {
	m.OnHeap(int64(room))
	m.heap = append(make([]byte, 0, room), m.heap...)
}

func (m *Mapped) moveToHeap() (err error) {
	m.allocate(m.size)
	m.heap = m.heap[:m.size]
	if m.size > 0 {
		_, err = m.file.ReadAt(m.heap, 0)
	}
	return err
}

// Bytes ends the writing, and returns the string. Any goroutine may read it until Close.
func (m *Mapped) Bytes() ([]byte, error) {
	if m.heap != nil || m.size == 0 {
		return m.heap, nil
	}
	mapping, err := unix.Mmap(int(m.file.Fd()), 0, m.size, unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		err = m.moveToHeap()
		return m.heap, err
	}
	m.mapping, m.closed = mapping, make(chan struct{})
	m.dropping.Go(m.dropPages)
	return mapping, nil
}

// dropPages keeps what has been read from staying resident. It is still in the file, and so can be read again.
func (m *Mapped) dropPages() {
	ticker := time.NewTicker(dropInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			_ = unix.Madvise(m.mapping, unix.MADV_DONTNEED) // advice only: the kernel can also take the pages itself
		case <-m.closed:
			return
		}
	}
}

// Close frees the string.
func (m *Mapped) Close() {
	if m.mapping != nil {
		close(m.closed)
		m.dropping.Wait()
		_ = unix.Munmap(m.mapping) // fails only for what is no mapping
	}
	if m.file != nil {
		_ = m.file.Close() // its contents are no longer wanted
	}
}
