// Package pagecache reads and writes large files without leaving them in the system's cache, whose pages count
// against a container's memory. It touches only the files that it is given.
package pagecache

import (
	"errors"
	"os"
)

// window is how much of a file is written or read between hints.
const window = 4 << 20

// Writer has the system write back as it goes, or a Sync would wait for all of it.
type Writer struct {
	File *os.File
	// Size is that of the file, to whose end it writes.
	Size    int64
	flushed int64
}

func (w *Writer) Write(data []byte) (int, error) {
	n, err := w.File.Write(data)
	w.Size += int64(n)
	if w.Size-w.flushed >= window {
		startWriteback(w.File, w.flushed, w.Size-w.flushed)
		dropCached(w.File, w.flushed)
		w.flushed = w.Size
	}
	return n, err
}

// Reader reads a file from its start, and keeps the disk busy ahead of that.
type Reader struct {
	File          *os.File
	read, dropped int64
}

func (r *Reader) Read(dst []byte) (int, error) {
	n, err := r.File.Read(dst)
	r.read += int64(n)
	if r.read-r.dropped >= window {
		dropCached(r.File, r.read)
		startReading(r.File, r.read, 4*window)
		r.dropped = r.read
	}
	return n, err
}

// SyncDir puts the names in a directory on the disk.
func SyncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
