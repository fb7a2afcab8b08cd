package dash

import (
	"encoding/binary"
	"math/bits"
	"unsafe"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
)

const (
	bucketSlots = 14
	allSlots    = slotMask(1<<bucketSlots - 1)
	bucketBytes = 128

	// overflowed is set in bucket.stashed once a key of that home has gone to an overflow segment.
	overflowed = 0x80
)

// A bucket fills two cache lines. A fingerprint of zero marks a free slot.
type bucket struct {
	fingerprints [bucketSlots]uint8
	expiring     slotMask
	refLow       [bucketSlots]uint32
	refHigh      [bucketSlots]uint8
	guests       slotMask               // entries whose home is the bucket before this one
	ranks        [bucketSlots / 2]uint8 // four bits a slot, for the Dash policy
	stashed      uint8                  // how many keys of this home are in the stash
	version      uint16                 // the snapshot that unsaved belongs to
	unsaved      slotMask

	// A home bucket keeps its ghosts here, and a stash bucket the home of each entry.
	notes [bucketSlots]uint16
}

// This fails to compile unless a bucket has exactly the intended size.
var _ [bucketBytes]byte = [unsafe.Sizeof(bucket{})]byte{}

// slotMask has a bit for each slot of a bucket.
type slotMask uint16

func (m slotMask) first() int     { return bits.TrailingZeros16(uint16(m)) }
func (m slotMask) last() int      { return bits.Len16(uint16(m)) - 1 }
func (m slotMask) has(i int) bool { return m>>i&1 != 0 }
func (m slotMask) rest() slotMask { return m & (m - 1) }

func (m *slotMask) set(i int, on bool) {
	*m &^= 1 << i
	if on {
		*m |= 1 << i
	}
}

// An entry is the contents of a slot while it moves.
type entry struct {
	ref         arena.Ref
	fingerprint uint8
	rank        rank
	expiring    bool
	unsaved     bool
}

func fingerprintOf(hash uint64) uint8 { return max(uint8(hash>>16), 1) }

// zeroBytes returns one bit for each byte of word that is zero.
func zeroBytes(word uint64) slotMask {
	const low7, gather = 0x7f7f7f7f7f7f7f7f, 0x0002040810204081
	return slotMask(^((word&low7 + low7) | word | low7) * gather >> 56)
}

// match compares all the fingerprints at once, as two overlapping words.
func (b *bucket) match(fingerprint uint8) slotMask {
	pattern := uint64(fingerprint) * 0x0101010101010101
	return zeroBytes(binary.LittleEndian.Uint64(b.fingerprints[:])^pattern) |
		zeroBytes(binary.LittleEndian.Uint64(b.fingerprints[6:])^pattern)<<6
}

// matchFirst is a cheaper match, in which only the first slot is sure to be right.
func (b *bucket) matchFirst(fingerprint uint8) slotMask {
	const ones, highs, gather = 0x0101010101010101, 0x8080808080808080, 0x0002040810204081
	pattern := uint64(fingerprint) * ones
	low, high := binary.LittleEndian.Uint64(b.fingerprints[:])^pattern, binary.LittleEndian.Uint64(b.fingerprints[6:])^pattern
	return slotMask((low-ones)&^low&highs*gather>>56 | (high-ones)&^high&highs*gather>>56<<6)
}

func (b *bucket) free() slotMask { return b.match(0) }
func (b *bucket) used() slotMask { return allSlots &^ b.match(0) }

func (b *bucket) candidates(expiringOnly bool) slotMask {
	if expiringOnly {
		return b.expiring
	}
	return b.used()
}

func (b *bucket) ref(i int) arena.Ref {
	return arena.Ref(b.refLow[i]) | arena.Ref(b.refHigh[i])<<32
}

func (b *bucket) setRef(i int, ref arena.Ref) {
	b.refLow[i], b.refHigh[i] = uint32(ref), uint8(ref>>32)
}

func (b *bucket) rank(i int) rank { return rank(uint32(b.ranks[i>>1]) >> (uint(i) * 4 & 4) & 0xf) }

func (b *bucket) setRank(i int, r rank) {
	shift := i & 1 * 4
	b.ranks[i>>1] = b.ranks[i>>1]&^(0xf<<shift) | uint8(r)<<shift
}

// hit writes only if the rank changes, so that reading a popular key dirties no cache line.
func (b *bucket) hit(i int) {
	pair := &b.ranks[i>>1]
	if next := ranksAfterHit[i&1][*pair]; next != *pair {
		*pair = next
	}
}

// ranksAfterHit maps a byte of two ranks to what it is after a hit on the low one, and on the high one.
var ranksAfterHit = func() (table [2][256]uint8) {
	for pair := range 256 {
		low, high := rank(pair&0xf), rank(pair>>4)
		table[0][pair], table[1][pair] = uint8(high<<4|low.afterHit()), uint8(high.afterHit()<<4|low)
	}
	return table
}()

func (b *bucket) entry(i int) entry {
	return entry{b.ref(i), b.fingerprints[i], b.rank(i), b.expiring.has(i), false}
}

func (b *bucket) put(i int, e entry, guest bool) {
	b.fingerprints[i] = e.fingerprint
	b.setRef(i, e.ref)
	b.setRank(i, e.rank)
	b.expiring.set(i, e.expiring)
	b.guests.set(i, guest)
}

func (b *bucket) clear(i int) { b.put(i, entry{}, false) }

func (b *bucket) prefetch() { b.prefetchWith(b) }

func (b *bucket) prefetchWith(other *bucket) {
	arena.PrefetchPairs(unsafe.Pointer(b), unsafe.Pointer(other))
}
