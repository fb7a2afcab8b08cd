package aof

import (
	"bufio"
	"bytes"
	"errors"
	"hash/crc32"
	"io"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
)

const scanBuffer = 512 << 10

// place is what the files so far say of the stream.
type place struct {
	replication.Position
	known       bool  // no command has come since the last state that is not in a frame
	stated      bool  // by an increment
	streamBytes int64 // of frames, since anything else was passed on
	passed      int64 // bytes of whole commands and transactions
}

// flaw is where a file stops being a log.
type flaw struct {
	at, end int64 // of what is wrong
	short   bool  // the file ends there
	why     string
}

func (f *flaw) Error() string { return f.why }

// scanner checks one file, and passes its commands on. Of a command that is not whole, it may pass on a part.
type scanner struct {
	*place
	file io.ReaderAt
	in   *bufio.Reader // from at to end
	out  io.Writer
	at   int64
	end  int64 // before any zeros that the file ends with

	whole   int64 // the file is good up to here
	ours    bool  // it has our annotations
	inMulti bool
	pending int64 // bytes of the open transaction
}

// scan returns a *flaw, or the failure of the disk or of out.
func (s *scanner) scan() error {
	for s.whole = s.at; s.at < s.end; {
		start := s.at
		line, err := s.line()
		switch {
		case err != nil:
		case line[0] == '*':
			err = s.command(line, start)
		case bytes.HasPrefix(line, []byte(ourPrefix)) && !s.inMulti:
			err = s.annotation(line, start)
		case line[0] != '#' || bytes.IndexByte(line, 0) >= 0:
			err = s.flawFrom(start, "it has neither a command nor an annotation")
		}
		if err != nil {
			return err
		}
		if !s.inMulti {
			s.whole = s.at
		}
	}
	if s.inMulti {
		return &flaw{at: s.end, end: s.end, short: true, why: "it ends inside a transaction"}
	}
	return nil
}

func (s *scanner) flawFrom(start int64, why string) error {
	return &flaw{at: start, end: s.at, why: why}
}

func (s *scanner) endsAfter(start int64) error {
	return &flaw{at: start, end: s.end, short: true, why: "it ends inside a write"}
}

func (s *scanner) line() ([]byte, error) {
	start := s.at
	line, err := s.in.ReadSlice('\n')
	s.at += int64(len(line))
	switch {
	case errors.Is(err, io.EOF):
		return nil, s.endsAfter(start)
	case errors.Is(err, bufio.ErrBufferFull):
		return nil, s.flawFrom(start, "a line does not end")
	}
	return line, err
}

// pass copies bytes that the file is known to have.
func (s *scanner) pass(size int64) error {
	for size > 0 {
		data, err := s.in.Peek(int(min(size, int64(s.in.Size()))))
		if err == nil {
			_, err = s.out.Write(data)
		}
		if err != nil {
			return err
		}
		_, _ = s.in.Discard(len(data)) // it is buffered
		s.at, size = s.at+int64(len(data)), size-int64(len(data))
	}
	return nil
}

func (s *scanner) annotation(line []byte, start int64) error {
	a, err := parseAnnotation(line)
	switch {
	case err != nil:
		return s.flawFrom(start, err.Error())
	case s.stated && s.known && a.Offset != s.Offset, !a.isState && (!s.stated || !s.known):
		return s.flawFrom(start, "a part of the log is missing before it")
	case a.isState:
		s.Position, s.known, s.stated, s.ours = a.Position, true, true, true
		return nil
	case a.length > s.end-s.at:
		return s.endsAfter(s.end)
	}
	sum, err := s.checksum(a.length)
	if err != nil {
		return err
	}
	if sum != a.checksum {
		return &flaw{at: start, end: s.at + a.length, why: "a write does not match its checksum"}
	}
	if err := s.pass(a.length); err != nil {
		return err
	}
	s.Offset, s.streamBytes, s.passed = s.Offset+a.length, s.streamBytes+a.length, s.passed+a.length
	return nil
}

// checksum is that of the next bytes, which stay unread.
func (s *scanner) checksum(size int64) (uint32, error) {
	if size <= int64(s.in.Size()) {
		data, err := s.in.Peek(int(size))
		return crc32.Checksum(data, castagnoli), err
	}
	sum := crc32.New(castagnoli)
	_, err := io.Copy(sum, io.NewSectionReader(s.file, s.at, size))
	return sum.Sum32(), err
}
