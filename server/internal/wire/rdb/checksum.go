package rdb

import (
	"hash/crc64"
	"sync"
)

// jones is the polynomial, with its bits reversed.
const jones = 0x95ac9329ac4bc9b5

var jonesTable = sync.OnceValue(func() *crc64.Table { return crc64.MakeTable(jones) })

// Checksum extends a file's checksum, which starts at 0, over data.
func Checksum(sum uint64, data []byte) uint64 {
	sum, data = checksumBlocks(sum, data)
	return checksumByTable(sum, data)
}

func checksumByTable(sum uint64, data []byte) uint64 {
	// The standard library inverts before and after; this format does not.
	return ^crc64.Update(^sum, jonesTable(), data)
}
