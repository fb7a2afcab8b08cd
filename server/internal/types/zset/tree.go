package zset

import (
	"encoding/binary"
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/types/dict"
)

const headerSize = dict.HeaderSize + 8

// tree is a large sorted set: a table from member to score, and a counted
// B+tree that orders the table's entries.
type tree struct {
	dict.Table
	a   *arena.Arena
	top *[8]byte // the root node's Ref, in the value
}

func newTree(a *arena.Arena, header []byte, n int) tree {
	dict.New(a, header, n)
	t := openTree(a, header)
	t.setRoot(t.newNode(0))
	return t
}

func openTree(a *arena.Arena, header []byte) tree {
	return tree{dict.Open(a, header), a, (*[8]byte)(header[dict.HeaderSize:])}
}

func (t tree) rootRef() arena.Ref       { return arena.Ref(binary.LittleEndian.Uint64(t.top[:])) }
func (t tree) setRoot(ref arena.Ref)    { binary.LittleEndian.PutUint64(t.top[:], uint64(ref)) }
func (t tree) root() *node              { return t.node(t.rootRef()) }
func (t tree) node(ref arena.Ref) *node { return arena.View[node](t.a, ref) }

func (t tree) newNode(height int32) arena.Ref {
	size := branchSize
	if height == 0 {
		size = leafSize
	}
	ref := t.Alloc(size)
	n := t.node(ref)
	n.len, n.height = 0, height
	return ref
}

func decodeScore(value []byte) float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64(value))
}

func (t tree) read(entry arena.Ref) (member []byte, score float64) {
	member, value := t.Pair(entry)
	return member, decodeScore(value)
}

// summary is the item that stands for a node in its parent.
func (t tree) summary(ref arena.Ref) item {
	n := t.node(ref)
	return item{n.keys[0], n.entries[0], ref, n.before(n.size())}
}

func (t tree) add(member []byte, score float64) (old float64, found bool) {
	var value [8]byte
	binary.LittleEndian.PutUint64(value[:], math.Float64bits(score))
	entry, added := t.Insert(member, value[:])
	if !added {
		_, stored := t.Pair(entry)
		old = decodeScore(stored)
		if old == score {
			return old, true
		}
		t.unlink(member, old)
		copy(stored, value[:])
	}
	if right := t.insert(t.root(), item{key: SortKey(score), entry: entry}, member); right != 0 {
		ref := t.newNode(t.root().height + 1)
		t.insertItem(t.node(ref), 0, t.summary(t.rootRef()))
		t.insertItem(t.node(ref), 1, t.summary(right))
		t.setRoot(ref)
	}
	return old, !added
}

// insert adds a member under n, and returns n's new neighbour if n had to split.
func (t tree) insert(n *node, it item, member []byte) (right arena.Ref) {
	i := t.upTo(n, it.key, member)
	if n.leaf() {
		return t.insertItem(n, i, it)
	}
	if i == 0 {
		n.keys[0], n.entries[0] = it.key, it.entry
	} else {
		i--
	}
	n.counts[i]++
	right = t.insert(t.node(n.children[i]), it, member)
	if right == 0 {
		return 0
	}
	summary := t.summary(right)
	n.counts[i] -= summary.count
	return t.insertItem(n, i+1, summary)
}

func (t tree) insertItem(n *node, i int, it item) (right arena.Ref) {
	if n.size() == fanout {
		// Scores often only rise or only fall; then the side left behind should be the fuller.
		keep := fanout / 2
		switch i {
		case 0:
			keep = minFill
		case fanout:
			keep = fanout - minFill
		}
		right = t.newNode(n.height)
		shift(n, t.node(right), keep)
		if i > keep {
			n, i = t.node(right), i-keep
		}
	}
	n.open(i, 1)
	n.put(i, it)
	return right
}

// unlink takes a member out of the order, but not out of the table.
func (t tree) unlink(member []byte, score float64) {
	t.unlinkUnder(t.root(), SortKey(score), member)
	t.lowerRoot()
}

func (t tree) unlinkUnder(n *node, key uint64, member []byte) {
	i := t.upTo(n, key, member) - 1
	if n.leaf() {
		n.cut(i, 1)
		return
	}
	t.unlinkUnder(t.node(n.children[i]), key, member)
	t.repair(n, i, 1)
}

func (t tree) removeRange(from, to int) {
	for from < to {
		to -= t.removeFromLeaf(t.root(), from, to-from)
		t.lowerRoot()
	}
}

// removeFromLeaf removes up to count members from a rank on, as far as the end of one leaf.
func (t tree) removeFromLeaf(n *node, rank, count int) (removed int) {
	if n.leaf() {
		removed = min(count, n.size()-rank)
		for _, entry := range n.entries[rank : rank+removed] {
			t.Delete(t.Key(entry))
		}
		n.cut(rank, removed)
		return removed
	}
	i, rank := n.childAt(rank)
	removed = t.removeFromLeaf(t.node(n.children[i]), rank, count)
	t.repair(n, i, removed)
	return removed
}

// repair brings n up to date after members were removed under its child i.
func (t tree) repair(n *node, i, removed int) {
	if child := t.node(n.children[i]); child.size() >= minFill {
		n.keys[i], n.entries[i] = child.keys[0], child.entries[0]
		n.counts[i] -= removed
		return
	}
	i = min(i, n.size()-2)
	left, right := t.node(n.children[i]), t.node(n.children[i+1])
	if total := left.size() + right.size(); total > fanout {
		shift(left, right, total/2)
		n.put(i+1, t.summary(n.children[i+1]))
	} else {
		shift(left, right, total)
		t.Release(n.children[i+1])
		n.cut(i+1, 1)
	}
	n.put(i, t.summary(n.children[i]))
}

func (t tree) lowerRoot() {
	if root := t.root(); !root.leaf() && root.size() == 1 {
		child := root.children[0]
		t.Release(t.rootRef())
		t.setRoot(child)
	}
}

// count is the number of members before a boundary, given the number of a node's items before it.
func (t tree) count(itemsBefore func(*node) int) (count int) {
	for n := t.root(); ; {
		i := itemsBefore(n)
		if n.leaf() || i == 0 {
			return count + i
		}
		count += n.before(i - 1)
		n = t.node(n.children[i-1])
	}
}

// leafAt finds the leaf and the index in it of a rank.
func (t tree) leafAt(rank int) (leaf *node, i int) {
	n := t.root()
	for !n.leaf() {
		i, rank = n.childAt(rank)
		n = t.node(n.children[i])
	}
	return n, rank
}

func (t tree) walk(from, to int, reverse bool, yield func([]byte, float64) bool) {
	for from < to {
		var run []arena.Ref
		if reverse {
			leaf, i := t.leafAt(to - 1)
			run = leaf.entries[max(0, i+1-(to-from)) : i+1]
			to -= len(run)
		} else {
			leaf, i := t.leafAt(from)
			run = leaf.entries[i:min(leaf.size(), i+to-from)]
			from += len(run)
		}
		for _, entry := range run {
			t.a.Prefetch(entry)
		}
		for i := range run {
			if reverse {
				i = len(run) - 1 - i
			}
			if !yield(t.read(run[i])) {
				return
			}
		}
	}
}
