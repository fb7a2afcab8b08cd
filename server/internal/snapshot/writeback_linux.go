package snapshot

import (
	"os"

	"golang.org/x/sys/unix"
)

// startWriteback begins writing a range of the file to the disk, without waiting, and drops from the
// page cache what has already reached it.
func startWriteback(file *os.File, offset, size int64) {
	// Only hints: the Sync at the end reports any failure.
	_ = unix.SyncFileRange(int(file.Fd()), offset, size, unix.SYNC_FILE_RANGE_WRITE)
	if offset > 0 {
		_ = unix.Fadvise(int(file.Fd()), 0, offset, unix.FADV_DONTNEED)
	}
}
