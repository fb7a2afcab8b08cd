package aof

import (
	"bytes"
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/base/names"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// command passes on one that is in no frame, as Redis writes them, from its first line on.
func (s *scanner) command(line []byte, start int64) error {
	count, err := s.header(line, '*', start)
	if err != nil {
		return err
	}
	if count == 0 {
		return s.flawFrom(start, "a command has no name")
	}
	var name [len("select")]byte
	var nameSize int
	for i := range count {
		argumentAt := s.at
		size, err := s.argumentHeader()
		if err != nil {
			return err
		}
		if i == 0 && size <= int64(len(name)) {
			head, _ := s.in.Peek(int(size)) // pass reports a failure
			nameSize = copy(name[:], head)
		}
		if err := s.argument(size, argumentAt); err != nil {
			return err
		}
	}
	s.noteCommand(name[:nameSize], start)
	return nil
}

func (s *scanner) noteCommand(name []byte, start int64) {
	s.pending += s.at - start
	s.inMulti = (s.inMulti || names.Is(name, "multi")) && !names.Is(name, "exec")
	if !s.inMulti {
		s.known = s.known && start == 0 && names.Is(name, "select")
		s.passed, s.pending, s.streamBytes = s.passed+s.pending, 0, 0
	}
}

func (s *scanner) header(line []byte, kind byte, start int64) (int64, error) {
	digits, ended := bytes.CutSuffix(line[1:], []byte("\r\n"))
	n, ok := resp.ParseInt(digits)
	if line[0] != kind || !ended || !ok || n < 0 || kind == '*' && n > math.MaxInt32 {
		return 0, s.flawFrom(start, "a command is malformed")
	}
	if n > s.end-s.at {
		return 0, s.endsAfter(start)
	}
	_, err := s.out.Write(line)
	return n, err
}

func (s *scanner) argumentHeader() (size int64, err error) {
	start := s.at
	line, err := s.line()
	if err != nil {
		return 0, err
	}
	return s.header(line, '$', start)
}

// argument checks the end before it passes that on, so a command that is cut short never runs.
func (s *scanner) argument(size, start int64) error {
	if size+2 > s.end-s.at {
		return s.endsAfter(start)
	}
	if err := s.pass(size); err != nil {
		return err
	}
	if end, err := s.in.Peek(2); err == nil && string(end) != "\r\n" {
		return &flaw{at: start, end: s.at + 2, why: "an argument is not of its stated length"}
	}
	return s.pass(2)
}
