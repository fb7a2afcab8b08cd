package pagecache

import (
	"os"

	"golang.org/x/sys/unix"
)

// These are only hints, so their errors are ignored. A later Sync reports any failure to write.

// startWriteback begins writing a range of the file to the disk, without waiting.
func startWriteback(file *os.File, offset, size int64) {
	_ = unix.SyncFileRange(int(file.Fd()), offset, size, unix.SYNC_FILE_RANGE_WRITE)
}

// startReading begins reading a range of the file from the disk, without waiting.
func startReading(file *os.File, offset, size int64) {
	_ = unix.Fadvise(int(file.Fd()), offset, size, unix.FADV_WILLNEED)
}

// dropCached takes the start of the file out of the page cache, as far as it is on the disk.
func dropCached(file *os.File, size int64) {
	if size > 0 { // 0 would mean all
		_ = unix.Fadvise(int(file.Fd()), 0, size, unix.FADV_DONTNEED)
	}
}
