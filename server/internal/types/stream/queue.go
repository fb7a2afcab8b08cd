package stream

import (
	"iter"
	"math"
)

const noOwner = math.MaxUint32

// QueuedBytes is about the memory that a pending entry takes in its group's queue.
const QueuedBytes = 48

// A queue holds a group's pending entries in the order in which they are to be claimed: first the released ones as
// they came, then the rest by the time of their delivery. The rest enter it only after OrderByTime, so a group that
// never claims in this order does not pay for it.
//
//	key   0, place among the released   or   time + 1, ticket
type queue struct {
	ids      tree[ID]
	released int
	byTime   bool
}

func timeKey(time int64, ticket uint64) ID { return ID{uint64(max(time, 0)) + 1, ticket} }

func (d *delivery) queueKey() ID {
	if d.owner == noOwner {
		return ID{0, uint64(d.Time)}
	}
	return timeKey(d.Time, uint64(d.ticket))
}

// enqueue gives d the last place among its equals.
func (g Group) enqueue(id ID, d *delivery) {
	h, q := g.s.heap, g.m.record.queue.get(g.s.heap)
	switch {
	case d.owner == noOwner:
		d.Time = 0
		if last := q.ids.floor(h, ID{0, math.MaxUint64}); last != nil {
			d.Time = int64(last.key.Seq) + 1
		}
		q.released++
		g.s.countReleased(1)
	case q == nil || !q.byTime:
		return
	default:
		end := timeKey(d.Time, math.MaxUint64)
		if last := q.ids.floor(h, end); last != nil && last.key.Ms == end.Ms {
			d.ticket = uint32(last.key.Seq) + 1
			for q.ids.get(h, d.queueKey()) != nil { // the tickets have wrapped around
				d.ticket++
			}
		}
	}
	q.ids.insert(h, d.queueKey(), id)
}

func (g Group) dequeue(id ID, d *delivery) {
	h, q := g.s.heap, g.m.record.queue.get(g.s.heap)
	if q == nil {
		return
	}
	if queued := q.ids.get(h, d.queueKey()); queued != nil && *queued == id { // Claimable drops some early
		q.ids.delete(h, d.queueKey())
	}
	if d.owner == noOwner {
		q.released--
		g.s.countReleased(-1)
	}
}

// Release makes an entry pending for no consumer, behind the others that are. The stream must first be Extended.
func (g Group) Release(id ID, deliveries int64) {
	g.m.record.queue.ensure(g.s.heap)
	g.put(id, delivery{Delivery: Delivery{Count: deliveries}, owner: noOwner})
}

// ReleasedCount is the number of pending entries that have no consumer.
func (g Group) ReleasedCount() int {
	if q := g.m.record.queue.get(g.s.heap); q != nil {
		return q.released
	}
	return 0
}

// releasedFrom yields the released entries from a place on, each with its place.
func (g Group) releasedFrom(place uint64) iter.Seq2[uint64, ID] {
	return func(yield func(uint64, ID) bool) {
		h, q := g.s.heap, g.m.record.queue.get(g.s.heap)
		if q == nil {
			return
		}
		c := q.ids.ceiling(h, ID{0, place})
		for c != nil && c.key.Ms == 0 && yield(c.key.Seq, c.value) {
			c = q.ids.after(h, c.key)
		}
	}
}

// OrderedByTime reports whether OrderByTime has been called.
func (g Group) OrderedByTime() bool {
	q := g.m.record.queue.get(g.s.heap)
	return q != nil && q.byTime
}

// OrderByTime puts all the group's pending entries in its queue, from now on.
func (g Group) OrderByTime() {
	if g.OrderedByTime() {
		return
	}
	h, pending := g.s.heap, &g.m.record.pending
	g.m.record.queue.ensure(h).byTime = true
	for c := pending.ceiling(h, ID{}); c != nil; c = pending.after(h, c.key) {
		if c.value.owner != noOwner {
			g.enqueue(c.key, &c.value)
		}
	}
}

// Claimable yields, in the queue's order, the pending entries that were delivered by a time and are still in the
// stream. The group must be OrderedByTime. An entry that is assigned during the walk is not met again.
func (g Group) Claimable(deliveredBy int64) iter.Seq2[Pending, Entry] {
	return func(yield func(Pending, Entry) bool) {
		h, ids := g.s.heap, &g.m.record.queue.get(g.s.heap).ids
		last := ids.floor(h, timeKey(deliveredBy, math.MaxUint64))
		if last == nil || deliveredBy < 0 {
			return
		}
		end := last.key
		for c := ids.ceiling(h, ID{}); c != nil && !end.Less(c.key); {
			key := c.key
			p, _ := g.Pending(c.value)
			e, exists := g.s.Get(p.ID)
			if exists && !yield(p, e) {
				return
			}
			if !exists && !p.Released() { // or every later walk would pass it again
				ids.delete(h, key)
			}
			c = ids.after(h, key)
		}
	}
}

// OldestDelivery is the time of the first entry that Claimable would ever yield, if there is one.
func (g Group) OldestDelivery() (time int64, found bool) {
	for p := range g.Claimable(math.MaxInt64) {
		return max(p.Time, 0), true
	}
	return 0, false
}
