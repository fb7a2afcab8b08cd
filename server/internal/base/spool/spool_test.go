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
	if _, err := io.Copy(&out, &s); err != nil || s.file == nil || s.Len() != 0 || !bytes.Equal(in.Bytes(), out.Bytes()) {
		t.Errorf("%d bytes came out as %d (%v)", in.Len(), out.Len(), err)
	}
	if names, _ := os.ReadDir(s.Dir); len(names) > 0 {
		t.Errorf("a kill would leave %v behind", names)
	}
}
