package stream

import (
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// Kind is the object.Kind of streams.
type Kind struct{}

// Encoding implements object.Kind.
func (Kind) Encoding(*object.Value) string { return "stream" }

// NodeBytes implements object.Kind.
func (Kind) NodeBytes(v *object.Value) int64 {
	if headerRef(v) == 0 {
		return 0
	}
	return int64(arena.Round(arena.SizeOf[header]())) + Open(v).bytes
}

// Free implements object.Kind.
func (Kind) Free(v *object.Value, budget int) (done bool) {
	if headerRef(v) == 0 {
		return true
	}
	s := Open(v)
	budget = max(budget, 1)
	done = s.nodes.free(s.heap, &budget, func(n *node) { n.data.free(s.heap) }) &&
		s.groups.free(s.heap, &budget, func(g *group) bool { return g.free(s.heap, &budget) })
	if done {
		v.Arena.Free(headerRef(v))
		putHeaderRef(v.Bytes(), 0)
	}
	return done
}

func (g *group) free(h heap, budget *int) (done bool) {
	return g.pending.free(h, budget, nil) &&
		g.consumers.free(h, budget, func(c *consumer) bool { return c.pending.free(h, budget, nil) })
}

// Clone implements object.Kind.
func (Kind) Clone(dst, src *object.Value) {
	if headerRef(src) == 0 {
		return
	}
	from, to := Open(src), Open(dst)
	to.meta, to.length = from.meta, from.length
	for c := from.nodes.ceiling(from.heap, ID{}); c != nil; c = from.nodes.after(from.heap, c.key) {
		n := c.value
		n.data = n.data.clone(to.heap, from.heap)
		to.nodes.insert(to.heap, c.key, n)
	}
	for i := range from.GroupCount() {
		cloneGroup(to, from.GroupAt(i))
	}
}

func cloneGroup(to Stream, from Group) {
	g, _ := to.CreateGroup(from.Name(), *from.Position())
	for i := range from.ConsumerCount() {
		c, _ := g.CreateConsumer(from.ConsumerAt(i).Name(), 0)
		*c.Activity() = *from.ConsumerAt(i).Activity()
	}
	for p := range from.PendingFrom(ID{}) {
		c, _ := g.Consumer(p.Owner.Name())
		c.Assign(p.ID, p.Delivery)
	}
}

// sweep is where Relocate stopped, which is more than a cursor can hold.
type sweep struct {
	from                   ID
	group, consumer        uint32
	nodesDone, pendingDone bool
}

// Relocate implements object.Kind.
func (Kind) Relocate(v *object.Value, cursor uint64, budget int) (next uint64) {
	if headerRef(v) == 0 {
		return 0
	}
	putHeaderRef(v.Bytes(), v.Arena.Relocate(headerRef(v)))
	s := Open(v)
	at := &s.sweep
	if cursor == 0 {
		*at = sweep{}
	}
	at.nodesDone = at.nodesDone || s.nodes.relocate(s.heap, &at.from, &budget, func(n *node) { n.data.relocate(s.heap) })
	if at.nodesDone && s.groups.relocate(s.heap, &at.group, &budget, func(g *group) bool { return g.relocate(s.heap, at, &budget) }) {
		return 0
	}
	return cursor + 1
}

func (g *group) relocate(h heap, at *sweep, budget *int) (done bool) {
	at.pendingDone = at.pendingDone || g.pending.relocate(h, &at.from, budget, nil)
	done = at.pendingDone && g.consumers.relocate(h, &at.consumer, budget, func(c *consumer) bool {
		return c.pending.relocate(h, &at.from, budget, nil)
	})
	if done {
		at.pendingDone = false
	}
	return done
}
