package zset

import (
	"bytes"
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
)

const (
	fanout  = 63
	minFill = fanout / 4

	leafSize   = 8 + 2*8*fanout
	branchSize = 8 + 4*8*fanout
)

// A node is a run of items in order. A branch's item copies the key and entry
// of the first member under that child. A leaf's block ends before children.
type node struct {
	len      int32
	height   int32 // 0 for a leaf
	keys     [fanout]uint64
	entries  [fanout]arena.Ref
	children [fanout]arena.Ref
	counts   [fanout]int // members under each child
}

type item struct {
	key   uint64
	entry arena.Ref
	child arena.Ref
	count int
}

// SortKey is an integer that orders as score does, and is equal for 0 and -0.
func SortKey(score float64) uint64 {
	if score == 0 {
		return 1 << 63
	}
	bits := math.Float64bits(score)
	return bits ^ (uint64(int64(bits)>>63) | 1<<63)
}

func (n *node) size() int  { return int(n.len) }
func (n *node) leaf() bool { return n.height == 0 }

// below counts the items whose key is less than key. Unlike a binary search's,
// its loads do not wait for one another, so their cache misses overlap.
func (n *node) below(key uint64) int {
	const stride = 8
	keys, start := n.keys[:n.len], 0
	for i := stride - 1; i < len(keys); i += stride {
		start += stride * oneIf(keys[i] < key)
	}
	count := start
	for _, k := range keys[start:min(start+stride-1, len(keys))] {
		count += oneIf(k < key)
	}
	return count
}

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}

// upTo counts the items of n that do not come after the given member.
func (t tree) upTo(n *node, key uint64, member []byte) int {
	from := n.below(key)
	if from == n.size() || n.keys[from] != key {
		return from
	}
	return t.membersBelow(n, from, n.below(key+1), member, true)
}

// membersBelow searches the items from..to of n by member alone.
func (t tree) membersBelow(n *node, from, to int, member []byte, orEqual bool) int {
	for from < to {
		middle := (from + to) / 2
		if bytes.Compare(t.Key(n.entries[middle]), member) < oneIf(orEqual) {
			from = middle + 1
		} else {
			to = middle
		}
	}
	return from
}

// childAt finds the child that holds a rank, and the rank within it.
func (n *node) childAt(rank int) (i, rest int) {
	for ; rank >= n.counts[i]; i++ {
		rank -= n.counts[i]
	}
	return i, rank
}

// before counts the members under the first i items.
func (n *node) before(i int) (count int) {
	if n.leaf() {
		return i
	}
	for _, c := range n.counts[:i] {
		count += c
	}
	return count
}

func (n *node) put(i int, it item) {
	n.keys[i], n.entries[i] = it.key, it.entry
	if !n.leaf() {
		n.children[i], n.counts[i] = it.child, it.count
	}
}

// copyItems copies the items from..to of src to n, starting at i.
func (n *node) copyItems(i int, src *node, from, to int) {
	copy(n.keys[i:], src.keys[from:to])
	copy(n.entries[i:], src.entries[from:to])
	if !n.leaf() {
		copy(n.children[i:], src.children[from:to])
		copy(n.counts[i:], src.counts[from:to])
	}
}

// open makes a gap of count items at i.
func (n *node) open(i, count int) {
	n.copyItems(i+count, n, i, n.size())
	n.len += int32(count)
}

// cut removes count items at i.
func (n *node) cut(i, count int) {
	n.copyItems(i, n, i+count, n.size())
	n.len -= int32(count)
}

// shift moves items between neighbours until the left one has keep.
func shift(left, right *node, keep int) {
	if extra := left.size() - keep; extra > 0 {
		right.open(0, extra)
		right.copyItems(0, left, keep, left.size())
	} else {
		left.copyItems(left.size(), right, 0, -extra)
		right.cut(0, -extra)
	}
	left.len = int32(keep)
}
