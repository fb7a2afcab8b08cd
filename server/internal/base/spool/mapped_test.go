package spool

import (
	"bytes"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"
)

func TestAMappedStringIsWholeWhateverBecomesOfItsFile(t *testing.T) {
	want := make([]byte, 1_000_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(want) // never fails
	for _, fault := range []string{"none", "no file", "a failed write"} {
		var onHeap int64
		m := &Mapped{Dir: t.TempDir(), OnHeap: func(bytes int64) { onHeap += bytes }}
		if fault == "no file" {
			m.Dir += "/missing"
		}
		t.Run(fault, func(t *testing.T) {
			t.Setenv("TMPDIR", m.Dir)
			defer m.Close()
			for piece := range slices.Chunk(want, 70_000) {
				if fault == "a failed write" && m.size == 140_000 {
					m.file = readOnlyCopy(t, m.Dir, want[:m.size])
				}
				if _, err := m.Write(piece); err != nil {
					t.Fatal(err)
				}
			}
			got, err := m.Bytes()
			for range 2 {
				if !bytes.Equal(got, want) {
					t.Fatalf("got %d other bytes: %v", len(got), err)
				}
				time.Sleep(4 * dropInterval)
			}
			if (onHeap >= int64(len(want))) != (fault != "none") {
				t.Errorf("%d bytes were on the heap", onHeap)
			}
		})
	}
}

func readOnlyCopy(t *testing.T, dir string, data []byte) *os.File {
	if err := os.WriteFile(dir+"/copy", data, 0o600); err != nil {
		t.Fatal(err)
	}
	file, err := os.Open(dir + "/copy")
	if err != nil {
		t.Fatal(err)
	}
	return file
}
