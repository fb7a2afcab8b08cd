package main

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
)

// A trace is a sequence of requests, with keys numbered by first appearance.
type trace struct {
	name     string
	requests []int32
	distinct int
}

func readTrace(path string) (*trace, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	t, err := parseTrace(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	t.name = strings.TrimSuffix(strings.TrimSuffix(filepath.Base(path), ".gz"), ".txt")
	return t, nil
}

// parseTrace reads one key a line, gzipped or not.
func parseTrace(input io.Reader) (*trace, error) {
	buffered := bufio.NewReader(input)
	input = buffered
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, err
		}
		input = unzipped
	}
	t, numbers, lines := new(trace), map[string]int32{}, bufio.NewScanner(input)
	for line := 1; lines.Scan(); line++ {
		key := bytes.TrimSpace(bytes.TrimPrefix(lines.Bytes(), []byte("\ufeff")))
		if bytes.ContainsAny(key, "\x00\r") {
			return nil, fmt.Errorf("line %d: want UTF-8 text with one key a line and LF or CRLF line ends", line)
		}
		if len(key) == 0 {
			continue
		}
		number, seen := numbers[string(key)]
		if !seen {
			number = int32(len(numbers))
			numbers[string(key)] = number
		}
		t.requests = append(t.requests, number)
	}
	t.distinct = len(numbers)
	if lines.Err() == nil && t.distinct == 0 {
		return nil, errors.New("the trace has no requests")
	}
	return t, lines.Err()
}

func (t *trace) percent(hits int) float64 { return 100 * float64(hits) / float64(len(t.requests)) }
