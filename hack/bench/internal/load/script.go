//go:build linux

// Package load is a load generator fast enough to saturate a cache server from one core. Requests and the replies
// they must get are encoded beforehand, so a run only copies and compares bytes. It knows no protocol.
package load

import (
	"bytes"
	"fmt"
)

// AnyNumber in an expected reply stands for a run of digits.
const AnyNumber = "\x00"

// Script is a sequence of batches. A batch is what one connection writes before it waits.
type Script struct {
	requests, replies []byte
	ends              []batchEnd
	hasNumbers        bool
}

type batchEnd struct{ request, reply, operations int }

// Step appends the i-th request and its expected reply.
type Step func(i int, request, reply []byte) ([]byte, []byte)

// NewScript encodes steps, perBatch to a batch, counting each as the given number of operations.
func NewScript(steps, perBatch, operations int, step Step) *Script {
	request, reply := step(0, nil, nil)
	s := &Script{
		requests: make([]byte, 0, steps*(len(request)+4)),
		replies:  make([]byte, 0, steps*len(reply)),
	}
	for first := 0; first < steps; first += perBatch {
		last := min(first+perBatch, steps)
		for i := first; i < last; i++ {
			s.requests, s.replies = step(i, s.requests, s.replies)
		}
		s.ends = append(s.ends, batchEnd{len(s.requests), len(s.replies), (last - first) * operations})
	}
	s.hasNumbers = bytes.Contains(s.replies, []byte(AnyNumber))
	return s
}

func (s *Script) batch(i int) (request, reply []byte, operations int) {
	var start batchEnd
	if i > 0 {
		start = s.ends[i-1]
	}
	end := s.ends[i]
	return s.requests[start.request:end.request], s.replies[start.reply:end.reply], end.operations
}

// match consumes got against expected until either runs out, and returns the rest of both.
func (s *Script) match(expected, got []byte) (restExpected, restGot []byte, err error) {
	if n := min(len(expected), len(got)); !s.hasNumbers && bytes.Equal(expected[:n], got[:n]) {
		return expected[n:], got[n:], nil
	}
	for len(expected) > 0 && len(got) > 0 {
		switch {
		case expected[0] == got[0]:
			expected, got = expected[1:], got[1:]
		case expected[0] != AnyNumber[0]:
			return nil, nil, fmt.Errorf("wrong reply: got %.100q in place of %.60q", got, expected)
		case got[0] >= '0' && got[0] <= '9':
			got = got[1:]
		default:
			expected = expected[1:]
		}
	}
	return expected, got, nil
}
