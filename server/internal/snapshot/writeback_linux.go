package snapshot

import (
	"os"

	"golang.org/x/sys/unix"
)

// startWriteback begins writing a range of the file to the disk, without waiting.
func startWriteback(file *os.File, offset, size int64) {
	// Only a hint: the Sync at the end reports any failure.
	_ = unix.SyncFileRange(int(file.Fd()), offset, size, unix.SYNC_FILE_RANGE_WRITE)
}
