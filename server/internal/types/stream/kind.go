package stream

import (
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// Kind is the object.TimedKind of streams.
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
	if x := s.extension.get(s.heap); done && x != nil {
		done = x.records.free(s.heap, &budget)
	}
	if done {
		s.extension.free(s.heap)
		v.Arena.Free(headerRef(v))
		putHeaderRef(v.Bytes(), 0)
	}
	return done
}

func (g *group) free(h heap, budget *int) (done bool) {
	if q := g.queue.get(h); q != nil && !q.ids.free(h, budget, nil) {
		return false
	}
	g.queue.free(h)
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
	if x := from.extension.get(from.heap); x != nil {
		copied := *x
		copied.released, copied.records = 0, x.records.clone(to.heap, from.heap)
		*to.extension.ensure(to.heap) = copied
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
		if !p.Released() {
			c, _ := g.Consumer(p.Owner())
			c.Assign(p.ID, p.Delivery)
		}
	}
	for _, id := range from.releasedFrom(0) {
		p, _ := from.Pending(id)
		g.Release(id, p.Count)
	}
}

// NextExpiry implements object.TimedKind, for the records of idempotent producers.
func (Kind) NextExpiry(v *object.Value) int64 {
	if headerRef(v) == 0 {
		return 0
	}
	return Open(v).nextExpiry()
}

// Expire implements object.TimedKind.
func (Kind) Expire(v *object.Value, now int64) (work int, empty bool) {
	return Open(v).expire(now), false
}

// sweep is where Relocate stopped, which is more than a cursor can hold.
type sweep struct {
	from              ID
	group, member     uint32
	stage, innerStage uint8
}

// inStages runs the steps from *stage on, and leaves *stage at the first that does not finish.
func inStages(stage *uint8, steps ...func() (done bool)) (done bool) {
	for ; int(*stage) < len(steps); *stage++ {
		if !steps[*stage]() {
			return false
		}
	}
	*stage = 0
	return true
}

// Relocate implements object.Kind.
func (Kind) Relocate(v *object.Value, cursor uint64, budget int) (next uint64) {
	if headerRef(v) == 0 {
		return 0
	}
	putHeaderRef(v.Bytes(), v.Arena.Relocate(headerRef(v)))
	s := Open(v)
	h, at := s.heap, &s.sweep
	if cursor == 0 {
		*at = sweep{}
	}
	done := inStages(&at.stage,
		func() bool { return s.nodes.relocate(h, &at.from, &budget, func(n *node) { n.data.relocate(h) }) },
		func() bool {
			return s.groups.relocate(h, &at.group, &budget, func(g *group) bool { return g.relocate(h, at, &budget) })
		},
		func() bool {
			x := s.extension.relocate(h)
			return x == nil || x.records.relocate(h, at, &budget)
		})
	if done {
		return 0
	}
	return cursor + 1
}

func (g *group) relocate(h heap, at *sweep, budget *int) (done bool) {
	return inStages(&at.innerStage,
		func() bool { return g.pending.relocate(h, &at.from, budget, nil) },
		func() bool {
			return g.consumers.relocate(h, &at.member, budget, func(c *consumer) bool { return c.pending.relocate(h, &at.from, budget, nil) })
		},
		func() bool {
			q := g.queue.relocate(h)
			return q == nil || q.ids.relocate(h, &at.from, budget, nil)
		})
}
