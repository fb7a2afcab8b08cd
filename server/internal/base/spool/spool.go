// Package spool is a queue of bytes that overflows from memory into a nameless temporary file. It
// holds what a full sync produces faster than the other side takes it, and touches only such files.
package spool

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
)

// Spool is the queue. It belongs to one goroutine at a time.
type Spool struct {
	Dir    string // for the file; if none can be made there, the system's temporary directory serves
	Memory int    // how much it holds before it needs the file

	head          bytes.Buffer // older than anything in the file
	file          *os.File
	read, written int64 // positions in the file
}

// Len is the number of bytes written and not yet read.
func (s *Spool) Len() int64 { return int64(s.head.Len()) + s.written - s.read }

func (s *Spool) Write(data []byte) (int, error) {
	if s.file == nil && s.head.Len()+len(data) <= s.Memory {
		return s.head.Write(data)
	}
	if s.file == nil {
		file, err := NamelessFile(s.Dir)
		if err != nil {
			return 0, fmt.Errorf("this sync needs a temporary file; make dir writable: %w", err)
		}
		s.file = file
	}
	n, err := s.file.WriteAt(data, s.written)
	s.written += int64(n)
	return n, err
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
	if s.read == s.written {
		return 0, io.EOF
	}
	n, err := s.file.ReadAt(dst[:min(int64(len(dst)), s.written-s.read)], s.read)
	s.read += int64(n)
	return n, err
}

// Reset empties the spool and frees its memory and file.
func (s *Spool) Reset() {
	if s.file != nil {
		_ = s.file.Close() // its contents are no longer wanted
	}
	*s = Spool{Dir: s.Dir, Memory: s.Memory}
}
