package replication

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
)

// spoolMemory is how much a spool holds before it needs a file.
const spoolMemory = 4 << 20

// spool is a queue of bytes that overflows into a nameless file. It belongs to one goroutine.
type spool struct {
	dir           string
	head          bytes.Buffer // older than anything in the file
	file          *os.File
	read, written int64 // positions in the file
}

func (s *spool) len() int64 { return int64(s.head.Len()) + s.written - s.read }

func (s *spool) Write(data []byte) (int, error) {
	if s.file == nil && s.head.Len()+len(data) <= spoolMemory {
		return s.head.Write(data)
	}
	if s.file == nil {
		if err := s.createFile(); err != nil {
			return 0, err
		}
	}
	n, err := s.file.WriteAt(data, s.written)
	s.written += int64(n)
	return n, err
}

func (s *spool) createFile() error {
	var errs error
	for _, dir := range []string{s.dir, os.TempDir()} {
		file, err := os.CreateTemp(dir, "temp-sync-*")
		if err == nil {
			s.file = file
			return os.Remove(file.Name()) // so that not even a kill leaves it behind
		}
		errs = errors.Join(errs, err)
	}
	return fmt.Errorf("this sync needs a temporary file; make dir writable: %w", errs)
}

func (s *spool) Read(dst []byte) (int, error) {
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

// reset empties the spool and frees its memory and file.
func (s *spool) reset() {
	if s.file != nil {
		_ = s.file.Close() // its contents are no longer wanted
	}
	*s = spool{dir: s.dir}
}
