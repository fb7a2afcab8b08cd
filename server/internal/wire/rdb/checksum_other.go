//go:build !amd64

package rdb

func checksumBlocks(sum uint64, data []byte) (_ uint64, rest []byte) { return sum, data }
