package rdb

import (
	"encoding/binary"

	"golang.org/x/sys/cpu"
)

const blockBytes = 16

// foldFactors move the two halves of a block 128 bits along. Each exponent is one short, since a carry-less
// product of reversed numbers comes out one place over.
var foldFactors = [2]uint64{powerOfX(128 + 64 - 1), powerOfX(128 - 1)}

func powerOfX(exponent int) uint64 {
	remainder := uint64(1) << 63
	for range exponent {
		remainder = remainder>>1 ^ remainder&1*jones
	}
	return remainder
}

// checksumBlocks takes the whole blocks of data, by folding them into one that has the same remainder.
func checksumBlocks(sum uint64, data []byte) (_ uint64, rest []byte) {
	if len(data) < 4*blockBytes || !cpu.X86.HasPCLMULQDQ {
		return sum, data
	}
	block, end := [blockBytes]byte(data), len(data)&^(blockBytes-1)
	binary.LittleEndian.PutUint64(block[:], binary.LittleEndian.Uint64(data)^sum)
	fold(&block, &foldFactors, data[blockBytes:end])
	return checksumByTable(0, block[:]), data[end:]
}

// fold needs at least one block of data.
//
//go:noescape
func fold(block *[blockBytes]byte, factors *[2]uint64, data []byte)
