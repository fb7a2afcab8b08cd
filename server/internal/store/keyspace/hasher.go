package keyspace

import (
	"encoding/binary"
	"math/bits"

	"github.com/cespare/xxhash/v2"
)

// Hasher hashes keys. The seed keeps clients from choosing keys that collide.
type Hasher struct {
	Seed uint64
	// Blind is cleared from every hash. Tests set it to force collisions.
	Blind uint64
}

// The constants of XXH64.
const (
	prime1      = 0x9E3779B185EBCA87
	prime2      = 0xC2B2AE3D27D4EB4F
	prime3      = 0x165667B19E3779F9
	prime4      = 0x85EBCA77C2B2AE63
	prime5      = 0x27D4EB2F165667C5
	stripeBytes = 32
)

// Hash returns the seeded XXH64 of a key. The library takes a seed only through its streaming state, which
// costs a short key more than the hashing does, so keys below one stripe are done here.
func (h Hasher) Hash(key []byte) uint64 {
	if len(key) >= stripeBytes {
		return h.hashLong(key)
	}
	sum := h.Seed + prime5 + uint64(len(key))
	// Constant offsets need no bounds checks.
	if len(key) >= 8 {
		sum = addLane(sum, key[0:8])
		if len(key) >= 16 {
			sum = addLane(sum, key[8:16])
			if len(key) >= 24 {
				sum = addLane(sum, key[16:24])
			}
		}
	}
	at := uint(len(key)) &^ 7
	if len(key)&4 != 0 {
		sum = bits.RotateLeft64(sum^uint64(binary.LittleEndian.Uint32(key[at:at+4]))*prime1, 23)*prime2 + prime3
		at += 4
	}
	for ; at < uint(len(key)); at++ {
		sum = bits.RotateLeft64(sum^uint64(key[at])*prime5, 11) * prime1
	}
	sum = (sum ^ sum>>33) * prime2
	sum = (sum ^ sum>>29) * prime3
	return (sum ^ sum>>32) &^ h.Blind
}

func addLane(sum uint64, lane []byte) uint64 {
	sum ^= bits.RotateLeft64(binary.LittleEndian.Uint64(lane)*prime2, 31) * prime1
	return bits.RotateLeft64(sum, 27)*prime1 + prime4
}

func (h Hasher) hashLong(key []byte) uint64 {
	var digest xxhash.Digest
	digest.ResetWithSeed(h.Seed)
	_, _ = digest.Write(key) // never fails
	return digest.Sum64() &^ h.Blind
}

// ShardOf picks one of n shards by the 16 bits of a hash that tables leave alone.
func ShardOf(hash uint64, n int) int { return int(hash & 0xFFFF * uint64(n) >> 16) }
