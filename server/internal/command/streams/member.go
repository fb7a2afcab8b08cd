package streams

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// idsPerEffect bounds the IDs that wait to be journaled in one command.
const idsPerEffect = 1024

// findGroup finds a group in v, the value of key or nil, or replies with an error.
func findGroup(c *exec.Call, v *object.Value, key, name []byte, context string) (s stream.Stream, g stream.Group, ok bool) {
	if v != nil && v.Type() != object.Stream {
		c.Reply.Error(exec.ErrWrongType)
		return s, g, false
	}
	if v != nil {
		s = stream.Open(v)
		g, ok = s.Group(name)
	}
	if !ok {
		c.Reply.Errorf("NOGROUP No such key '%s' or consumer group '%s'%s", key, name, context)
	}
	return s, g, ok
}

// writeGroup is findGroup for a group that is to change.
func writeGroup(c *exec.Call, key, name []byte, context string) (s stream.Stream, g stream.Group, ok bool) {
	if v, ok := c.Write(key, object.Stream); ok {
		return findGroup(c, v, key, name, context)
	}
	return s, g, false
}

// groupChanged reports a change that leaves the entries alone, and so aborts no WATCH.
func groupChanged(c *exec.Call, key []byte, event string) {
	c.Dirty()
	c.Notify(key, exec.StreamEvent, event)
}

// member is a consumer that is reading or claiming. What it does depends on the
// clock, so it journals each outcome, in the forms that Redis's replicas expect.
type member struct {
	c        *exec.Call
	key      []byte
	stream   stream.Stream
	group    stream.Group
	consumer stream.Consumer
}

// mayJoin replies with OOM if the consumer is new, or would add pending entries, once groups have had their share of memory.
// Consumers that acknowledge what they read never take that much.
func mayJoin(c *exec.Call, g stream.Group, name []byte, addsPending bool) bool {
	if !farOver(c) {
		return true
	}
	_, known := g.Consumer(name)
	return known && !addsPending || argument.Refuse(&c.Reply, exec.ErrOOM)
}

func farOver(c *exec.Call) bool { return c.Server.Budget.FarOver() && !c.FromPrimary() }

// join finds or creates a consumer, and marks it as seen.
func join(c *exec.Call, key []byte, s stream.Stream, g stream.Group, name []byte) member {
	consumer, created := g.CreateConsumer(name, c.Now())
	consumer.Activity().Seen = c.Now()
	if created {
		groupChanged(c, key, "xgroup-createconsumer")
		c.Journal([]byte("XGROUP"), []byte("CREATECONSUMER"), key, g.Name(), name)
	}
	return member{c, key, s, g, consumer}
}

// effect counts a change, and starts its journal entry, which has more arguments after
// the key and group. It returns nil if there is no journal.
func (m member) effect(more int, command ...string) *resp.Writer {
	m.c.Dirty()
	if !m.c.Journaling() {
		return nil
	}
	w := m.c.Effect(len(command) + 2 + more)
	for _, word := range command {
		w.BulkString(word)
	}
	w.Bulk(m.key)
	w.Bulk(m.group.Name())
	return w
}

func (m member) journalPosition() {
	if w := m.effect(3, "XGROUP", "SETID"); w != nil {
		writeID(w, m.group.Position().LastID)
		w.BulkString("ENTRIESREAD")
		w.BulkInt(m.group.Position().EntriesRead)
	}
}

// assign makes entries that exist pending for the consumer.
func (m member) assign(d stream.Delivery, ids ...stream.ID) {
	for _, id := range ids {
		m.consumer.Assign(id, d)
	}
	if m.group.OrderedByTime() {
		m.c.Signal(m.key) // a reader that waits for an idle entry has a new time to wait for
	}
	if w := m.effect(8+len(ids), "XCLAIM"); w != nil {
		w.Bulk(m.consumer.Name())
		w.BulkString("0")
		for _, id := range ids {
			writeID(w, id)
		}
		w.BulkString("TIME")
		w.BulkInt(d.Time)
		w.BulkString("RETRYCOUNT")
		w.BulkInt(d.Count)
		w.BulkString("FORCE")
		w.BulkString("JUSTID")
	}
}

// forget drops a pending entry that is no longer in the stream.
func (m member) forget(id stream.ID) {
	m.group.Acknowledge(id)
	if w := m.effect(1, "XACK"); w != nil {
		writeID(w, id)
	}
}

// deliver writes the entries that the group has not read yet, of which there are some.
func (m member) deliver(noAck bool, add func(stream.Entry) (more bool)) {
	first, _ := m.group.Position().LastID.Next()
	ids, delivery := make([]stream.ID, 0, 16), stream.Delivery{Time: m.c.Now(), Count: 1}
	for e := range m.stream.Range(first, stream.MaxID()) {
		m.group.Advance(e.ID)
		if len(ids) == idsPerEffect {
			m.assign(delivery, ids...)
			ids = ids[:0]
		}
		if !noAck {
			ids = append(ids, e.ID)
		}
		if !add(e) {
			break
		}
	}
	if !noAck {
		m.assign(delivery, ids...)
		m.consumer.Activity().Active = m.c.Now()
	}
	m.journalPosition()
}

// claimIdle takes and writes the group's entries that have been idle long enough, longest first.
func (m member) claimIdle(minIdle int64, array *entries) (more bool) {
	now := m.c.Now()
	for p, e := range m.group.Claimable(now - minIdle) {
		m.assign(stream.Delivery{Time: now, Count: oneMore(p.Count)}, p.ID)
		m.consumer.Activity().Active = now
		if !array.addWithHistory(e, since(m.c, p.Time), p.Count) {
			return false
		}
	}
	return true
}

// redeliver writes the consumer's pending entries after an ID.
func (m member) redeliver(after stream.ID, array *entries) {
	first, _ := after.Next()
	for p := range m.consumer.PendingFrom(first) {
		if e, exists := m.stream.Get(p.ID); exists {
			writeEntry(array.w, e)
			m.assign(stream.Delivery{Time: m.c.Now(), Count: oneMore(p.Count)}, p.ID)
		} else {
			array.w.Array(2)
			writeID(array.w, p.ID)
			array.w.NullArray()
		}
		if !array.added() {
			break
		}
	}
}

// oneMore counts a delivery without overflowing.
func oneMore(count int64) int64 { return max(count, count+1) }
