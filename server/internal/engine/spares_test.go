package engine

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/batches"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

func TestASweepKeepsOnlyModestBatchesInUse(t *testing.T) {
	request := [][]byte{[]byte("SET")}
	steady := &batch{used: true, Contents: batches.Contents{Args: request[:0]}}
	large := &batch{used: true, Contents: batches.Contents{Parts: []batches.Part{{Output: exec.Output{Reply: make([]byte, 0, 2*steadyBytes)}}}}}
	s := spares{spareBatches: []*batch{{}, steady, large}, replyBuffer: make([]byte, 0, 1024)}
	s.sweepSpares()
	if len(s.spareBatches) != 1 || s.spareBatches[0] != steady || s.replyBuffer == nil {
		t.Fatalf("kept %d batches and a reply buffer of %d bytes", len(s.spareBatches), cap(s.replyBuffer))
	}
	if request[0] != nil {
		t.Error("a spare batch still refers to a request")
	}
	s.sweepSpares()
	if len(s.spareBatches) != 0 || s.replyBuffer != nil {
		t.Errorf("an idle loop keeps %d batches and a reply buffer of %d bytes", len(s.spareBatches), cap(s.replyBuffer))
	}
}
