// Package spool is a queue of bytes that overflows from memory into nameless temporary files. It
// holds what a full sync produces faster than the other side takes it, or a load needs in one piece, and
// touches only such files.
package spool

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
)

// fileBytes is where a spool starts another file, so that what has been read leaves the disk.
const fileBytes = 64 << 20

// Spool is the queue. It belongs to one goroutine at a time.
type Spool struct {
	Dir    string // for the files; if none can be made there, the system's temporary directory serves
	Memory int    // how much it holds before it needs a file

	head   bytes.Buffer // older than anything in the files
	files  []*file      // none is empty
	onDisk int64
}

type file struct {
	*os.File
	read, written int64
}

// Len is the number of bytes written and not yet read.
func (s *Spool) Len() int64 { return int64(s.head.Len()) + s.onDisk }

// Write adds all of data, or none of it.
func (s *Spool) Write(data []byte) (int, error) {
	if len(data) == 0 || len(s.files) == 0 && s.head.Len()+len(data) <= s.Memory {
		return s.head.Write(data)
	}
	if len(s.files) == 0 || s.files[len(s.files)-1].written >= fileBytes {
		created, err := NamelessFile(s.Dir)
		if err != nil {
			return 0, fmt.Errorf("this sync needs a temporary file; make dir writable: %w", err)
		}
		s.files = append(s.files, &file{File: created})
	}
	last := s.files[len(s.files)-1]
	if _, err := last.WriteAt(data, last.written); err != nil {
		s.dropEmptyFiles()
		return 0, err
	}
	last.written += int64(len(data))
	s.onDisk += int64(len(data))
	return len(data), nil
}

func (s *Spool) dropEmptyFiles() {
	s.files = slices.DeleteFunc(s.files, func(f *file) bool {
		if f.read == f.written {
			_ = f.Close() // its contents are no longer wanted
		}
		return f.read == f.written
	})
}

// NamelessFile makes a temporary file that not even a kill leaves behind, in dir or else in the system's directory.
func NamelessFile(dir string) (*os.File, error) {
	var errs error
	for _, dir := range []string{dir, os.TempDir()} {
		file, err := os.CreateTemp(dir, "temp-sync-*")
		if err == nil {
			err = os.Remove(file.Name())
			if err == nil {
				return file, nil
			}
			_ = file.Close() // it is empty
		}
		errs = errors.Join(errs, err)
	}
	return nil, errs
}

func (s *Spool) Read(dst []byte) (int, error) {
	if s.head.Len() > 0 {
		return s.head.Read(dst)
	}
	if len(s.files) == 0 {
		return 0, io.EOF
	}
	first := s.files[0]
	n, err := first.ReadAt(dst[:min(int64(len(dst)), first.written-first.read)], first.read)
	first.read += int64(n)
	s.onDisk -= int64(n)
	if first.read == first.written {
		s.dropEmptyFiles()
	}
	return n, err
}

// Reset empties the spool and frees its memory and files.
func (s *Spool) Reset() {
	for _, f := range s.files {
		f.read = f.written
	}
	s.dropEmptyFiles()
	*s = Spool{Dir: s.Dir, Memory: s.Memory}
}
