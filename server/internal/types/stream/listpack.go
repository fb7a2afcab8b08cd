package stream

import "github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"

// Applications cap streams with MAXLEN ~, and count on how much that keeps in Redis. A node is therefore full when
// Redis's listpack of the same entries would be, which is larger than our own encoding. This file gives its size.

// smallElement is the size of a number from 0 to 127.
const smallElement = 2

// listpackStart is the size of a node that has only its header, the first entry's names and a closing 0.
func listpackStart(fields [][]byte) int {
	const frame = 7
	return frame + smallElement + rdb.ListpackNumberSize(int64(len(fields)/2)) + listpackStrings(fields, 2)
}

// listpackEntry is the size of an entry: flags, its ID as a difference, its fields, and the number of those elements.
func listpackEntry(key, id ID, fields [][]byte, sharesNames bool) int {
	size := smallElement + rdb.ListpackNumberSize(int64(id.Ms-key.Ms)) + rdb.ListpackNumberSize(int64(id.Seq-key.Seq))
	pairs := int64(len(fields) / 2)
	if sharesNames {
		return size + listpackStrings(fields[1:], 2) + rdb.ListpackNumberSize(3+pairs)
	}
	return size + rdb.ListpackNumberSize(pairs) + listpackStrings(fields, 1) + rdb.ListpackNumberSize(4+2*pairs)
}

func listpackStrings(strings [][]byte, step int) (size int) {
	for i := 0; i < len(strings); i += step {
		size += rdb.ListpackTextSize(strings[i])
	}
	return size
}

// listpackCounts is the size of the counts of live and deleted entries.
func listpackCounts(live, deleted uint32) int {
	return rdb.ListpackNumberSize(int64(live)) + rdb.ListpackNumberSize(int64(deleted))
}

// listpackSize is the size of the whole node.
func (n *node) listpackSize() int { return int(n.packed) + listpackCounts(n.live, n.added-n.live) }
