// Package hll reads and writes HyperLogLogs in Redis's format, so that the
// strings can move between servers.
//
//	"HYLL"  encoding  unused (3)  cached count (8, top bit set when stale)  registers
//
// There are 16,384 registers: six bits each in the dense encoding, and run-length
// coded in the sparse one. Clients can write any bytes, so nothing is trusted.
//
// It touches only the value that it is given.
package hll

import (
	"encoding/binary"
	"errors"
	"math/bits"
)

const (
	indexBits     = 14
	registerCount = 1 << indexBits
	rankBits      = 64 - indexBits

	magic      = "HYLL"
	encodingAt = 4
	cacheAt    = 8
	headerSize = 16
	staleBit   = 0x80

	dense  = 0
	sparse = 1

	denseSize = headerSize + registerCount*6/8
)

// Value is a string that can be edited, as an object.Value is.
type Value interface {
	Bytes() []byte
	Resize(n int) []byte
	Splice(at, removed, added int) []byte
}

// ErrCorrupt is returned for a sparse value whose runs do not cover the registers.
var ErrCorrupt = errors.New("corrupt HyperLogLog")

// Valid reports whether a string has the header and size of a HyperLogLog.
// Every other function requires that it does.
func Valid(value []byte) bool {
	if len(value) < headerSize || string(value[:len(magic)]) != magic {
		return false
	}
	return value[encodingAt] == sparse || value[encodingAt] == dense && len(value) == denseSize
}

// Init makes v an empty HyperLogLog.
func Init(v Value) {
	value := v.Resize(headerSize + 2)
	clear(value)
	copy(value, magic)
	value[encodingAt] = sparse
	value[headerSize-1] = staleBit
	appendRun(value[:headerSize], run{0, registerCount})
}

// Add records an element and reports whether a register changed. A sparse value
// that would outgrow maxSparse bytes becomes dense.
func Add(v Value, element []byte, maxSparse int) (changed bool, err error) {
	hash := murmur64A(element)
	rank := bits.TrailingZeros64(hash>>indexBits|1<<rankBits) + 1
	from := firstPlace()
	changed, err = raise(v, &from, int(hash%registerCount), uint8(rank), maxSparse)
	if changed {
		v.Bytes()[headerSize-1] |= staleBit
	}
	return changed, err
}

func raise(v Value, from *place, index int, rank uint8, maxSparse int) (changed bool, err error) {
	value := v.Bytes()
	if value[encodingAt] == sparse {
		return raiseSparse(v, from, index, rank, maxSparse)
	}
	if denseRegister(value[headerSize:], index) >= rank {
		return false, nil
	}
	putDenseRegister(value[headerSize:], index, rank)
	return true, nil
}

// Cached is the stored count, if it is current.
func Cached(value []byte) (count uint64, current bool) {
	return binary.LittleEndian.Uint64(value[cacheAt:]), value[headerSize-1]&staleBit == 0
}

// PutCached stores the count.
func PutCached(value []byte, count uint64) { binary.LittleEndian.PutUint64(value[cacheAt:], count) }

// Union is the union of any number of HyperLogLogs. The zero value is empty.
type Union struct {
	registers [registerCount]uint8
	anyDense  bool
}

// Include adds one HyperLogLog to the union.
func (u *Union) Include(value []byte) error {
	if value[encodingAt] == sparse {
		return u.includeSparse(value[headerSize:])
	}
	u.anyDense = true
	for i, packed := 0, value[headerSize:]; len(packed) >= 3; i, packed = i+4, packed[3:] {
		four := u.registers[i : i+4]
		four[0] = max(four[0], packed[0]&63)
		four[1] = max(four[1], (packed[0]>>6|packed[1]<<2)&63)
		four[2] = max(four[2], (packed[1]>>4|packed[2]<<4)&63)
		four[3] = max(four[3], packed[2]>>2)
	}
	return nil
}

// Store raises v's registers to those of the union, which must include v. It takes those of a sparse value one by one
// in order, which gives the same bytes as in Redis.
func (u *Union) Store(v Value, maxSparse int) {
	from := firstPlace()
	for index := 0; index < registerCount && !u.anyDense && IsSparse(v.Bytes()); index++ {
		if rank := u.registers[index]; rank > 0 {
			_, _ = raiseSparse(v, &from, index, rank, maxSparse) // Include has found the runs sound
		}
	}
	if u.anyDense || !IsSparse(v.Bytes()) {
		u.storeDense(v)
	}
	v.Bytes()[headerSize-1] |= staleBit
}

func (u *Union) storeDense(v Value) {
	value := v.Resize(denseSize)
	value[encodingAt] = dense
	for i, packed := 0, value[headerSize:]; len(packed) >= 3; i, packed = i+4, packed[3:] {
		four := u.registers[i : i+4]
		packed[0], packed[1], packed[2] = four[0]|four[1]<<6, four[1]>>2|four[2]<<4, four[2]>>4|four[3]<<2
	}
}

// Four registers share three bytes, lowest bits first.
func denseWord(packed []byte, index int) (three []byte, word uint32, shift int) {
	three = packed[index/4*3:][:3]
	return three, uint32(three[0]) | uint32(three[1])<<8 | uint32(three[2])<<16, index % 4 * 6
}

func denseRegister(packed []byte, index int) uint8 {
	_, word, shift := denseWord(packed, index)
	return uint8(word >> shift & 63)
}

func putDenseRegister(packed []byte, index int, rank uint8) {
	three, word, shift := denseWord(packed, index)
	word = word&^(63<<shift) | uint32(rank)<<shift
	three[0], three[1], three[2] = byte(word), byte(word>>8), byte(word>>16)
}

// murmur64A is Austin Appleby's MurmurHash64A, with the seed that the format fixes.
func murmur64A(data []byte) uint64 {
	const seed, multiplier, shift = 0xadc83b19, 0xc6a4a7935bd1e995, 47
	h := seed ^ uint64(len(data))*multiplier
	for ; len(data) >= 8; data = data[8:] {
		k := binary.LittleEndian.Uint64(data) * multiplier
		h = (h ^ (k^k>>shift)*multiplier) * multiplier
	}
	if len(data) > 0 {
		var tail [8]byte
		copy(tail[:], data)
		h = (h ^ binary.LittleEndian.Uint64(tail[:])) * multiplier
	}
	h = (h ^ h>>shift) * multiplier
	return h ^ h>>shift
}
