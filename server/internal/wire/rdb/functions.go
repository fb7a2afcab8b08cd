package rdb

import (
	"bytes"
	"encoding/binary"
)

// AppendFunctions adds the source of each function library.
func AppendFunctions(dst []byte, sources []string) []byte {
	for _, source := range sources {
		dst = AppendFunction(dst, []byte(source))
	}
	return dst
}

// OpenFunctions returns the libraries in a FUNCTION DUMP payload.
func OpenFunctions(data []byte) (sources [][]byte, err error) {
	const footer = 2 + 8
	if len(data) < footer || binary.LittleEndian.Uint64(data[len(data)-8:]) != Checksum(0, data[:len(data)-8]) {
		return nil, ErrPayloadFooter
	}
	body := data[:len(data)-footer]
	in := source{window: body}
	for in.ok() && in.offset() < int64(len(body)) {
		if in.byte() != opFunction {
			return nil, corrupt("the payload holds something other than a function")
		}
		sources = append(sources, bytes.Clone(in.str()))
	}
	return sources, in.err
}
