package stream

import (
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// encoderStage is what an encoder writes next. Pending entries may far outnumber the stream's own.
type encoderStage uint8

const (
	streamEntries encoderStage = iota
	groupStart
	groupPending
	consumerStart
	consumerPending
	groupReleased
	producerStart
	producerRecords
	finished
)

// encoder writes a stream, and keeps its place in it between calls.
type encoder struct {
	stage         encoderStage
	next          ID   // within the stage
	group, member int  // the latter is a consumer or a producer
	extended      bool // it is an rdb.ExtendedStream

	names, fields [][]byte
}

func (e *encoder) Begin(w *rdb.Writer, v *object.Value) {
	e.group, e.extended = 0, Open(v).NeedsNewFormat()
	e.enter(streamEntries)
	s := Open(v)
	nodes := s.Nodes()
	if nodes > 0 && s.tail().value.live == 0 { // Redis 8.8 would refuse it
		nodes--
	}
	w.Len(nodes)
}

func (e *encoder) enter(stage encoderStage) { e.stage, e.next = stage, ID{} }

func (e *encoder) Continue(w *rdb.Writer, v *object.Value) (done bool) {
	s := Open(v)
	if e.stage == streamEntries {
		e.writeEntries(w, s)
	}
	for e.stage != streamEntries && e.stage != finished && !w.Enough() {
		if e.stage < producerStart {
			e.writeOfGroup(w, s.GroupAt(e.group))
		} else {
			e.writeOfProducer(w, s)
		}
	}
	return e.stage == finished
}

// enterGroup goes on to a group, or past the last.
func (e *encoder) enterGroup(w *rdb.Writer, s Stream, index int) {
	e.group, e.member = index, 0
	switch {
	case index < s.GroupCount():
		e.enter(groupStart)
	case e.extended:
		e.enter(producerStart)
		x := s.extension.get(s.heap)
		w.Buf = rdb.AppendStreamRetention(w.Buf, x.retention.Seconds, x.retention.Size, x.records.producers.len)
	default:
		e.enter(finished)
	}
}

func (e *encoder) writeEntries(w *rdb.Writer, s Stream) {
	for c := s.nodes.ceiling(s.heap, e.next); c != nil && c.value.live > 0; c = s.nodes.after(s.heap, c.key) {
		if w.Enough() {
			e.next = c.key
			return
		}
		e.writeNode(w, s, c)
	}
	meta := s.Meta()
	w.Buf = rdb.AppendStreamCounters(w.Buf, s.Len(), rdb.StreamID(s.First().ID), &rdb.StreamState{
		LastID:       rdb.StreamID(meta.LastID),
		MaxDeletedID: rdb.StreamID(meta.MaxDeletedID),
		EntriesAdded: uint64(meta.EntriesAdded),
	}, s.GroupCount())
	e.enterGroup(w, s, 0)
}

func (e *encoder) writeNode(w *rdb.Writer, s Stream, c *cell[node]) {
	n, start := &c.value, read(s.heap, c)
	e.names = e.names[:0]
	for names := start.names; len(names) > 0; {
		var name []byte
		name, names = cutString(names)
		e.names = append(e.names, name)
	}
	saved := rdb.StreamNode{
		Base: rdb.StreamID(c.key), Last: rdb.StreamID(n.last), Names: e.names,
		Live: int(n.live), Deleted: int(n.added - n.live), Bytes: n.listpackSize(),
	}
	if s.meta.LastID.Less(n.last) { // XSETID has gone back past a deleted entry
		saved.Last = rdb.StreamID(s.meta.LastID)
	}
	w.StreamNode(&saved, func(yield func(rdb.StreamID, [][]byte) bool) {
		for r := start; r.more(); {
			entry := r.next()
			e.fields = e.fields[:0]
			for name, value := range entry.Fields() {
				e.fields = append(e.fields, name, value)
			}
			if !yield(rdb.StreamID(entry.ID), e.fields) {
				return
			}
		}
	})
}

// writeOfGroup goes on to the end of the stage, or until w has enough.
func (e *encoder) writeOfGroup(w *rdb.Writer, g Group) {
	switch e.stage {
	case groupStart:
		e.enter(groupPending)
		w.Buf = rdb.AppendStreamGroup(w.Buf, g.Name(), rdb.StreamID(g.Position().LastID), g.Position().EntriesRead, g.PendingCount())
	case groupPending:
		for p := range g.PendingFrom(e.next) {
			e.next = p.ID
			if w.Enough() {
				return
			}
			w.Buf = rdb.AppendStreamPending(w.Buf, rdb.StreamID(p.ID), p.Time, uint64(p.Count))
		}
		e.enter(consumerStart)
		w.Len(g.ConsumerCount())
	case consumerStart:
		e.startConsumer(w, g)
	case consumerPending:
		for p := range g.ConsumerAt(e.member).PendingFrom(e.next) {
			e.next = p.ID
			if w.Enough() {
				return
			}
			w.Buf = rdb.AppendStreamOwned(w.Buf, rdb.StreamID(p.ID))
		}
		e.member++
		e.enter(consumerStart)
	default:
		for place, id := range g.releasedFrom(e.next.Seq) {
			e.next.Seq = place
			if w.Enough() {
				return
			}
			w.Buf = rdb.AppendStreamOwned(w.Buf, rdb.StreamID(id))
		}
		e.enterGroup(w, g.s, e.group+1)
	}
}

// startConsumer goes on to the next consumer, or past the last.
func (e *encoder) startConsumer(w *rdb.Writer, g Group) {
	if e.member == g.ConsumerCount() {
		e.enter(groupReleased)
		if e.extended {
			w.Len(g.ReleasedCount())
		}
		return
	}
	c := g.ConsumerAt(e.member)
	e.enter(consumerPending)
	if at := c.Activity(); e.extended {
		w.Buf = rdb.AppendExtendedStreamConsumer(w.Buf, c.Name(), at.Seen, at.Active, c.PendingCount())
	} else {
		w.Buf = rdb.AppendStreamConsumer(w.Buf, c.Name(), at.Seen, c.PendingCount())
	}
}

// writeOfProducer goes on to the end of the stage, or until w has enough.
func (e *encoder) writeOfProducer(w *rdb.Writer, s Stream) {
	x := s.extension.get(s.heap)
	if e.member == x.records.producers.len {
		e.enter(finished)
		w.Buf = rdb.AppendStreamStatistics(w.Buf, x.added, x.duplicates)
		return
	}
	slot := x.records.producers.used(s.heap)[e.member]
	if e.stage == producerStart {
		e.enter(producerRecords)
		p := x.records.producers.at(s.heap, slot)
		w.StreamProducer(p.name.items(s.heap), int(p.record.count))
	}
	for c := range x.records.from(s.heap, slot, e.next.Seq) {
		e.next = c.key
		if w.Enough() {
			return
		}
		w.StreamRecord(c.value.iid.items(s.heap), rdb.StreamID(c.value.entry))
	}
	e.member++
	e.enter(producerStart)
}
