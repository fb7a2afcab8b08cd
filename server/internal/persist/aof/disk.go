package aof

import (
	"errors"
	"io"
	"os"

	"golang.org/x/sys/unix"

	"github.com/dragonflycache/dragonflycache/server/internal/base/pagecache"
)

// Disk is all that the log does to change its files. Tests put one in its place that loses what is not synced.
type Disk interface {
	// Append opens a file, which it makes if need be, and cuts it to a size.
	Append(path string, size int64) (File, error)
	Mkdir(path string) error
	Rename(from, to string) error
	Remove(path string) error
	SyncDir(path string) error
	// Free is the room that is left on a directory's volume.
	Free(path string) (int64, error)
}

// File is written at its end. Sync may run beside Write.
type File interface {
	io.WriteCloser
	Sync() error
	Truncate(size int64) error
}

// SystemDisk is the operating system's.
type SystemDisk struct{}

type systemFile struct{ pagecache.Writer }

// Append implements Disk.
func (SystemDisk) Append(path string, size int64) (File, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	f := &systemFile{pagecache.Writer{File: file}}
	if info, err := file.Stat(); err == nil && info.Size() == size { // the time of the last write stays
		f.Size = size
	} else if err := f.Truncate(size); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return f, nil
}

func (f *systemFile) Sync() error  { return f.File.Sync() }
func (f *systemFile) Close() error { return f.File.Close() }

func (f *systemFile) Truncate(size int64) error {
	f.Size = size
	return f.File.Truncate(size)
}

// Mkdir implements Disk.
func (SystemDisk) Mkdir(path string) error { return os.Mkdir(path, 0o755) }

// Rename implements Disk.
func (SystemDisk) Rename(from, to string) error { return os.Rename(from, to) }

// Remove implements Disk.
func (SystemDisk) Remove(path string) error { return os.Remove(path) }

// SyncDir implements Disk.
func (SystemDisk) SyncDir(path string) error { return pagecache.SyncDir(path) }

// Free implements Disk.
func (SystemDisk) Free(path string) (int64, error) {
	var volume unix.Statfs_t
	err := unix.Statfs(path, &volume)
	return int64(volume.Bavail * uint64(volume.Bsize)), err
}
