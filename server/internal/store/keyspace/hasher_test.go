package keyspace

import (
	"math/rand/v2"
	"testing"
)

func TestShortKeysHashAsTheLibraryDoes(t *testing.T) {
	random := rand.NewChaCha8([32]byte{1})
	for i := range 4000 {
		hasher, key := Hasher{Seed: random.Uint64()}, make([]byte, i%40)
		_, _ = random.Read(key)
		if got, want := hasher.Hash(key), hasher.hashLong(key); got != want {
			t.Fatalf("%x with the seed %d: got %x, want %x", key, hasher.Seed, got, want)
		}
	}
}
