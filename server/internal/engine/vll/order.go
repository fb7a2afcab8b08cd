package vll

import (
	"cmp"
	"math/bits"
)

// ByShard orders hashes by their low 16 bits, which choose the shard, and then by the rest.
func ByShard(a, b uint64) int {
	return cmp.Compare(bits.RotateLeft64(a, -16), bits.RotateLeft64(b, -16))
}
