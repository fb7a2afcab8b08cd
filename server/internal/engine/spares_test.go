package engine

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

func TestABufferIsAtMostAQuarterTooLarge(t *testing.T) {
	var p bufferPool
	for class := range bufferClasses {
		for _, size := range []int{classSize(class) - 1, classSize(class), classSize(class) + 1} {
			if got := cap(p.get(size)); got < size || got > size+size/4 {
				t.Errorf("asked for %d bytes, got %d", size, got)
			}
		}
	}
	if largest := classSize(bufferClasses - 1); largest != keptBuffer {
		t.Errorf("the largest class has %d bytes", largest)
	}
}

func TestASweepKeepsOnlyTheBuffersInUse(t *testing.T) {
	const size = 1 << 20
	var p bufferPool
	first, second := p.get(size), p.get(size)
	p.put(first)
	p.put(second)
	for _, want := range []int{2 * size, size, size} {
		if p.sweep(); p.bytes != want {
			t.Fatalf("%d bytes are pooled, want %d", p.bytes, want)
		}
		p.put(p.get(size))
	}
	p.sweep()
	if p.sweep(); p.bytes != 0 {
		t.Errorf("an idle pool holds %d bytes", p.bytes)
	}
}

func TestASweepKeepsOnlyModestBatchesInUse(t *testing.T) {
	request := [][]byte{[]byte("SET")}
	steady := &batch{used: true, args: request[:0]}
	large := &batch{used: true, parts: []part{{output: exec.Output{Reply: make([]byte, 0, 2*steadyBytes)}}}}
	s := spares{spareBatches: []*batch{{}, steady, large}, replyBuffer: make([]byte, 0, 1024)}
	if s.sweepSpares(); len(s.spareBatches) != 1 || s.spareBatches[0] != steady || s.replyBuffer == nil {
		t.Fatalf("kept %d batches and a reply buffer of %d bytes", len(s.spareBatches), cap(s.replyBuffer))
	}
	if request[0] != nil {
		t.Error("a spare batch still refers to a request")
	}
	if s.sweepSpares(); len(s.spareBatches) != 0 || s.replyBuffer != nil {
		t.Errorf("an idle loop keeps %d batches and a reply buffer of %d bytes", len(s.spareBatches), cap(s.replyBuffer))
	}
}
