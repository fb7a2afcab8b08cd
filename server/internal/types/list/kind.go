package list

import (
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// Kind is the object.Kind of lists.
type Kind struct{}

// Encoding names a list as Valkey would one of its size.
func (Kind) Encoding(v *object.Value) string {
	if c, _, _ := Open(v).form(); c.root != nil && c.payload > maxNodeBytes {
		return "quicklist"
	}
	return "listpack"
}

// NodeBytes implements object.Kind.
func (Kind) NodeBytes(v *object.Value) int64 {
	c, _, _ := Open(v).form()
	if c.root == nil {
		return 0
	}
	return int64(arena.Round(arena.SizeOf[root]()) + c.a.Size(c.directory) + c.allocated)
}

// Free implements object.Kind.
func (Kind) Free(v *object.Value, budget int) (done bool) {
	c, _, _ := Open(v).form()
	if c.root == nil {
		return true
	}
	done = c.free(chainRef(v.Bytes()), max(budget, 1))
	if done {
		putChainRef(v.Bytes(), 0)
	}
	return done
}

// Clone implements object.Kind.
func (Kind) Clone(dst, src *object.Value) {
	from, _, _ := Open(src).form()
	if from.root == nil {
		dst.Set(src.Bytes())
		return
	}
	to := Open(dst).unpack()
	for _, n := range from.nodes() {
		to.appendRun(from.elements(&n), int(n.count))
	}
}

// Relocate implements object.Kind. The cursor is a position in the directory.
func (Kind) Relocate(v *object.Value, cursor uint64, budget int) (next uint64) {
	if c, _, _ := Open(v).form(); c.root == nil {
		return 0
	}
	putChainRef(v.Bytes(), v.Arena.Relocate(chainRef(v.Bytes())))
	c, _, _ := Open(v).form()
	c.directory = c.a.Relocate(c.directory)
	nodes := c.nodes()
	for next = cursor; next < uint64(len(nodes)); next++ {
		if int(next-cursor) >= max(budget, 1) {
			return next
		}
		nodes[next].ref = c.a.Relocate(nodes[next].ref)
	}
	return 0
}
