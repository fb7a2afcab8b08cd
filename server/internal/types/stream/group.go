package stream

import (
	"iter"
	"math"
)

// Unknown stands for a count of entries read, or a time, that is not known.
const Unknown = -1

// Position is how far a group has read.
type Position struct {
	LastID      ID
	EntriesRead int64 // counted from the stream's first entry ever, or Unknown
}

// Activity is when a consumer last did something, in Unix milliseconds.
type Activity struct {
	Seen   int64 // last tried to read or claim
	Active int64 // last got an entry, or Unknown
}

// Delivery is the history of a pending entry.
type Delivery struct {
	Time  int64 // of the last delivery, in Unix milliseconds
	Count int64
}

type group struct {
	position  Position
	pending   tree[delivery]
	consumers roster[consumer]
	queue     box[queue]
}

// PendingBytes is about the memory of a pending entry, in the trees of its group and its consumer.
const PendingBytes = 64

type delivery struct {
	Delivery        // for a released entry, Time is its place among those
	owner    uint32 // a consumer's slot, or noOwner
	ticket   uint32 // its place among the queue's entries of the same Time
}

type consumer struct {
	activity Activity
	pending  tree[struct{}]
}

// Group is a handle on a consumer group, valid until a group is created or destroyed.
type Group struct {
	s Stream
	m *member[group]
}

// Consumer is a handle on a consumer, valid as long as its Group.
type Consumer struct {
	g    Group
	slot uint32
}

// Pending is an entry that was delivered and not yet acknowledged. If it is Released, its Time is 0.
type Pending struct {
	ID    ID
	owner Consumer
	Delivery
}

// Released reports whether the entry was given back, and so has no consumer.
func (p Pending) Released() bool { return p.owner.slot == noOwner }

// Owner is the name of the entry's consumer, or empty if it is Released.
func (p Pending) Owner() []byte {
	if p.Released() {
		return nil
	}
	return p.owner.Name()
}

// GroupCount is the number of groups.
func (s Stream) GroupCount() int { return s.groups.len }

// GroupAt is the group at an index from 0 to GroupCount-1, in the order of their names.
func (s Stream) GroupAt(index int) Group { return s.groupIn(s.groups.used(s.heap)[index]) }

func (s Stream) groupIn(slot uint32) Group { return Group{s, s.groups.at(s.heap, slot)} }

// Group finds a group by name.
func (s Stream) Group(name []byte) (Group, bool) {
	if slot, found := s.groups.find(s.heap, name); found {
		return s.groupIn(slot), true
	}
	return Group{}, false
}

// CreateGroup returns the group of that name, adding it at a position if it is new.
func (s Stream) CreateGroup(name []byte, at Position) (g Group, created bool) {
	slot, created := s.groups.add(s.heap, name)
	g = s.groupIn(slot)
	if created {
		*g.Position() = at
	}
	return g, created
}

// DestroyGroup removes a group, if it is there.
func (s Stream) DestroyGroup(name []byte) bool {
	slot, found := s.groups.find(s.heap, name)
	if found {
		s.countReleased(-s.groupIn(slot).ReleasedCount())
		budget := math.MaxInt
		s.groups.at(s.heap, slot).record.free(s.heap, &budget)
		s.groups.remove(s.heap, slot)
	}
	return found
}

// Name is the group's name.
func (g Group) Name() []byte { return g.m.name.items(g.s.heap) }

// Position is how far the group has read, which a writer may set.
func (g Group) Position() *Position { return &g.m.record.position }

// ConsumerCount is the number of consumers.
func (g Group) ConsumerCount() int { return g.m.record.consumers.len }

// ConsumerAt is the consumer at an index from 0 to ConsumerCount-1, in the order of their names.
func (g Group) ConsumerAt(index int) Consumer {
	return Consumer{g, g.m.record.consumers.used(g.s.heap)[index]}
}

// Consumer finds a consumer by name.
func (g Group) Consumer(name []byte) (Consumer, bool) {
	slot, found := g.m.record.consumers.find(g.s.heap, name)
	return Consumer{g, slot}, found
}

// CreateConsumer returns the consumer of that name, adding it as seen now if it is new.
func (g Group) CreateConsumer(name []byte, now int64) (c Consumer, created bool) {
	slot, created := g.m.record.consumers.add(g.s.heap, name)
	c = (Consumer{g, slot})
	if created {
		*c.Activity() = Activity{Seen: now, Active: Unknown}
	}
	return c, created
}

// PendingCount is the number of pending entries.
func (g Group) PendingCount() int { return int(g.m.record.pending.len) }

// Pending finds a pending entry.
func (g Group) Pending(id ID) (Pending, bool) {
	if d := g.m.record.pending.get(g.s.heap, id); d != nil {
		return g.pendingOf(id, d), true
	}
	return Pending{}, false
}

func (g Group) pendingOf(id ID, d *delivery) Pending {
	p := Pending{id, Consumer{g, d.owner}, d.Delivery}
	if p.Released() {
		p.Time = 0
	}
	return p
}

// PendingFrom yields the pending entries from an ID on. They may be assigned or
// acknowledged during the walk.
func (g Group) PendingFrom(first ID) iter.Seq[Pending] {
	return func(yield func(Pending) bool) {
		t := &g.m.record.pending
		for c := t.ceiling(g.s.heap, first); c != nil; {
			p := g.pendingOf(c.key, &c.value)
			if !yield(p) {
				return
			}
			c = t.after(g.s.heap, p.ID)
		}
	}
}

// PendingBounds is the least and greatest pending ID, of a group that has some.
func (g Group) PendingBounds() (first, last ID) {
	t := &g.m.record.pending
	return t.ceiling(g.s.heap, ID{}).key, t.floor(g.s.heap, MaxID()).key
}

// Acknowledge removes a pending entry, if it is there.
func (g Group) Acknowledge(id ID) bool {
	d, found := g.m.record.pending.delete(g.s.heap, id)
	if found {
		g.dequeue(id, &d)
		g.disown(id, d.owner)
	}
	return found
}

func (g Group) disown(id ID, owner uint32) {
	if owner != noOwner {
		Consumer{g, owner}.state().pending.delete(g.s.heap, id)
	}
}

func (c Consumer) member() *member[consumer] { return c.g.m.record.consumers.at(c.g.s.heap, c.slot) }

func (c Consumer) state() *consumer { return &c.member().record }

// Name is the consumer's name.
func (c Consumer) Name() []byte { return c.member().name.items(c.g.s.heap) }

// Activity is the consumer's times, which a writer may set. The pointer is
// valid until a consumer is created or deleted.
func (c Consumer) Activity() *Activity { return &c.state().activity }

// PendingCount is the number of the consumer's pending entries.
func (c Consumer) PendingCount() int { return int(c.state().pending.len) }

// PendingFrom is Group.PendingFrom for the consumer's own entries.
func (c Consumer) PendingFrom(first ID) iter.Seq[Pending] {
	return func(yield func(Pending) bool) {
		h := c.g.s.heap
		for at := c.state().pending.ceiling(h, first); at != nil; {
			p, _ := c.g.Pending(at.key)
			if !yield(p) {
				return
			}
			at = c.state().pending.after(h, p.ID)
		}
	}
}

// Assign makes an entry pending for this consumer, taking it from any other.
func (c Consumer) Assign(id ID, d Delivery) {
	if !c.g.put(id, delivery{Delivery: d, owner: c.slot}) {
		c.state().pending.insert(c.g.s.heap, id, struct{}{})
	}
}

// put adds or replaces a pending entry, and reports whether it had the same owner before.
func (g Group) put(id ID, d delivery) (sameOwner bool) {
	pending := &g.m.record.pending
	g.enqueue(id, &d)
	old := pending.get(g.s.heap, id)
	if old == nil {
		pending.insert(g.s.heap, id, d)
		return false
	}
	sameOwner = old.owner == d.owner
	if old.queueKey() != d.queueKey() {
		g.dequeue(id, old)
	}
	if !sameOwner {
		g.disown(id, old.owner)
	}
	*old = d
	return sameOwner
}

// Delete removes the consumer and its pending entries.
func (c Consumer) Delete() {
	for p := range c.PendingFrom(ID{}) {
		c.g.Acknowledge(p.ID)
	}
	c.g.m.record.consumers.remove(c.g.s.heap, c.slot)
}
