package keyspace

import "github.com/cespare/xxhash/v2"

// Hasher hashes keys. The seed keeps clients from choosing keys that collide.
type Hasher struct {
	Seed uint64
	// Blind is cleared from every hash. Tests set it to force collisions.
	Blind uint64
}

// Hash returns the hash of a key.
func (h Hasher) Hash(key []byte) uint64 {
	var digest xxhash.Digest
	digest.ResetWithSeed(h.Seed)
	_, _ = digest.Write(key) // never fails
	return digest.Sum64() &^ h.Blind
}

// ShardOf picks one of n shards by the 16 bits of a hash that tables leave alone.
func ShardOf(hash uint64, n int) int { return int(hash & 0xFFFF * uint64(n) >> 16) }
