package spool

import (
	"bytes"
	"io"
	"math/rand/v2"
	"os"
	"testing"
)

func TestKeepsOrderAcrossMemoryAndFile(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	random, s := rand.New(source), Spool{Dir: t.TempDir(), Memory: 10_000}
	defer s.Reset()
	var in, out bytes.Buffer
	for range 200 {
		if _, err := io.CopyN(io.MultiWriter(&s, &in), source, random.Int64N(3000)); err != nil {
			t.Fatal(err)
		}
		_, _ = io.CopyN(&out, &s, random.Int64N(2000)) // it may run dry
	}
	usedFile := len(s.files) > 0
	if _, err := io.Copy(&out, &s); err != nil || !usedFile || s.Len() != 0 || !bytes.Equal(in.Bytes(), out.Bytes()) {
		t.Errorf("%d bytes came out as %d (%v)", in.Len(), out.Len(), err)
	}
	if names, _ := os.ReadDir(s.Dir); len(names) > 0 {
		t.Errorf("a kill would leave %v behind", names)
	}
}

func TestWhatHasBeenReadLeavesTheDisk(t *testing.T) {
	s, piece := Spool{Dir: t.TempDir()}, make([]byte, 1<<20)
	defer s.Reset()
	for i := range 2*fileBytes/len(piece) + 3 {
		piece[0] = byte(i)
		if _, err := s.Write(piece); err != nil {
			t.Fatal(err)
		}
		if i == 0 { // so that it is never empty
			continue
		}
		if _, err := io.ReadFull(&s, piece); err != nil || piece[0] != byte(i-1) {
			t.Fatalf("piece %d is %d (%v)", i-1, piece[0], err)
		}
	}
	if len(s.files) != 1 || s.files[0].written > 3<<20 {
		t.Errorf("it has %d files, the first of %d bytes", len(s.files), s.files[0].written)
	}
}
