package aof

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
)

// A crash can cut a file short, or leave zeros wherever a part had not been synced. Anything else is damage.

// commandStart shows that a file goes on after a length that was made too large.
var commandStart = regexp.MustCompile(`\r\n\*[1-9]\d*\r\n\$\d+\r\n[A-Za-z]`)

// withoutZeros returns a file's size without the zeros that it ends with, which may start no earlier than least.
func withoutZeros(file io.ReaderAt, least, size int64) (int64, error) {
	buffer := make([]byte, 64<<10)
	for size > least {
		tail := buffer[:min(int64(len(buffer)), size-least)]
		if _, err := file.ReadAt(tail, size-int64(len(tail))); err != nil {
			return 0, err
		}
		kept := len(bytes.TrimRight(tail, "\x00"))
		size -= int64(len(tail) - kept)
		if kept > 0 {
			break
		}
	}
	return size, nil
}

// torn reports whether a crash explains a flaw in the last file.
func (s *scanner) torn(f *flaw) bool {
	switch {
	case s.ours && s.wasSynced(f.at):
		return false
	case f.short:
		return !commandStart.MatchReader(s.section(f.at, s.end))
	}
	return s.ours && s.hasHole(f)
}

// hasHole reports whether a sector of the flaw was written before the flaw's bytes were, or not at all. Its end is then zeros.
func (s *scanner) hasHole(f *flaw) bool {
	const sector, enough = 512, 16
	for end := f.at/sector*sector + sector; end-sector < f.end; end += sector {
		tail := make([]byte, min(end-f.at, enough))
		if _, err := s.file.ReadAt(tail, end-int64(len(tail))); err == nil && len(bytes.Trim(tail, "\x00")) == 0 {
			return true
		}
	}
	return false
}

func (s *scanner) section(from, to int64) *bufio.Reader {
	return bufio.NewReader(io.NewSectionReader(s.file, from, to-from))
}

// wasSynced reports whether a later annotation says that a byte had reached the disk.
func (s *scanner) wasSynced(at int64) bool {
	for in := s.section(at, s.end); ; {
		_, err := in.ReadSlice('#')
		if errors.Is(err, bufio.ErrBufferFull) {
			continue
		}
		if err != nil {
			return false
		}
		_ = in.UnreadByte() // it has just been read
		ahead, _ := in.Peek(longestLine)
		if a, err := parseAnnotation(ahead[:bytes.IndexByte(ahead, '\n')+1]); err == nil && a.synced > at {
			return true
		}
		_, _ = in.Discard(1)
	}
}
