package zset

import (
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/dict"
)

// Kind is the object.Kind of sorted sets.
type Kind struct{ dict.Kind }

// Encoding implements object.Kind. The tree goes by the name that clients know.
func (Kind) Encoding(v *object.Value) string {
	if _, _, large := Open(v).open(); large {
		return "skiplist"
	}
	return "listpack"
}

// Free implements object.Kind. The tree goes first, from its right edge, and then the table.
func (k Kind) Free(v *object.Value, budget int) (done bool) {
	if t, _, large := Open(v).open(); large && t.rootRef() != 0 {
		if !t.free(t.rootRef(), &budget) {
			return false
		}
		t.setRoot(0)
	}
	return k.Kind.Free(v, budget)
}

func (t tree) free(ref arena.Ref, budget *int) (done bool) {
	for n := t.node(ref); !n.leaf() && n.len > 0; {
		if !t.free(n.children[n.len-1], budget) {
			return false
		}
		n.len--
		if *budget <= 0 {
			return false
		}
	}
	t.Release(ref)
	*budget--
	return true
}

// Clone implements object.Kind.
func (Kind) Clone(dst, src *object.Value) {
	if _, p, large := Open(src).open(); large {
		Open(src).copyAsTree(dst)
	} else {
		dst.Set(p.List)
	}
}

// treePhase marks a cursor that is a rank in the tree rather than a place in the table.
const treePhase = 1 << 62

// Relocate implements object.Kind. The table's own blocks go first; then the tree, and the entries with it.
func (Kind) Relocate(v *object.Value, cursor uint64, budget int) (next uint64) {
	t, _, large := Open(v).open()
	if !large || t.rootRef() == 0 {
		return 0
	}
	if cursor < treePhase {
		next = dict.Relocate(v, cursor, budget, func(entry arena.Ref) arena.Ref { return entry })
		if next == 0 {
			return treePhase
		}
		return next
	}
	t.setRoot(t.a.Relocate(t.rootRef()))
	rank := int(cursor - treePhase)
	for end := rank + max(budget, 1); rank < t.Len(); rank += t.relocateLeaf(t.root(), rank) {
		if rank >= end {
			return treePhase + uint64(rank)
		}
	}
	return 0
}

// relocateLeaf moves the nodes on the way to a rank and the entries of its leaf, and returns how far the next leaf is.
func (t tree) relocateLeaf(n *node, rank int) (ahead int) {
	if n.leaf() {
		for i, entry := range n.entries[:n.len] {
			n.entries[i] = t.a.Relocate(entry)
			if n.entries[i] != entry {
				t.Repoint(entry, n.entries[i])
			}
		}
		return n.size() - rank
	}
	i, rank := n.childAt(rank)
	n.children[i] = t.a.Relocate(n.children[i])
	child := t.node(n.children[i])
	ahead = t.relocateLeaf(child, rank)
	n.entries[i] = child.entries[0]
	return ahead
}
