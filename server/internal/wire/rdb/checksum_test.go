package rdb

import (
	"math/rand/v2"
	"testing"
)

func TestChecksumByBlocksEqualsThatByTable(t *testing.T) {
	random := rand.NewChaCha8([32]byte{1})
	for size := range 600 {
		sum, data := random.Uint64(), make([]byte, size+3)[3:]
		_, _ = random.Read(data)
		if got, want := Checksum(sum, data), checksumByTable(sum, data); got != want {
			t.Fatalf("%d bytes: got %x, want %x", size, got, want)
		}
	}
}
