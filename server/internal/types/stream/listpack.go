package stream

import (
	"math/bits"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Applications cap streams with MAXLEN ~, and count on how much that keeps in Redis. A node is therefore full when
// Redis's listpack of the same entries would be, which is larger than our own encoding. This file gives its size.

// smallElement is the size of a number from 0 to 127.
const smallElement = 2

// listpackStart is the size of a node that has only its header, two counts, the first entry's names and a closing 0.
func listpackStart(fields [][]byte) int {
	const frame = 7
	return frame + 3*smallElement + listpackNumber(int64(len(fields)/2)) + listpackStrings(fields, 2)
}

// listpackEntry is the size of an entry: flags, its ID as a difference, its fields, and the number of those elements.
func listpackEntry(key, id ID, fields [][]byte, sharesNames bool) int {
	size := smallElement + listpackNumber(int64(id.Ms-key.Ms)) + listpackNumber(int64(id.Seq-key.Seq))
	pairs := int64(len(fields) / 2)
	if sharesNames {
		return size + listpackStrings(fields[1:], 2) + listpackNumber(3+pairs)
	}
	return size + listpackNumber(pairs) + listpackStrings(fields, 1) + listpackNumber(4+2*pairs)
}

func listpackStrings(strings [][]byte, step int) (size int) {
	for i := 0; i < len(strings); i += step {
		size += listpackString(strings[i])
	}
	return size
}

func listpackString(s []byte) int {
	if n, ok := resp.ParseInt(s); ok {
		return listpackNumber(n)
	}
	size := len(s) + 1
	if len(s) >= 1<<12 {
		size += 4
	} else if len(s) >= 1<<6 {
		size++
	}
	return size + numberSize(uint64(size))
}

func listpackNumber(n int64) int {
	switch width := bits.Len64(uint64(n^n>>63)) + 1; { // with the sign
	case 0 <= n && n < 128:
		return smallElement
	case width <= 13:
		return 3
	case width <= 32:
		return 2 + (width+7)/8
	}
	return 10
}
