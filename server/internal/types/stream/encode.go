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
)

// encoder writes a stream, and keeps its place in it between calls.
type encoder struct {
	stage           encoderStage
	next            ID // within the stage
	group, consumer int

	entries rdb.StreamEncoder
	fields  [][]byte
}

func (e *encoder) Begin(w *rdb.Writer, v *object.Value) {
	e.group = 0
	e.enter(streamEntries)
	w.Buf = e.entries.Begin(w.Buf, int(Open(v).Len()), Kind{}.NodeBytes(v))
}

func (e *encoder) enter(stage encoderStage) { e.stage, e.next = stage, ID{} }

func (e *encoder) Continue(w *rdb.Writer, v *object.Value) (done bool) {
	s := Open(v)
	if e.stage == streamEntries {
		e.writeEntries(w, s)
	}
	for e.stage != streamEntries && e.group < s.GroupCount() && !w.Enough() {
		e.writeOfGroup(w, s.GroupAt(e.group))
	}
	return e.stage != streamEntries && e.group == s.GroupCount()
}

func (e *encoder) writeEntries(w *rdb.Writer, s Stream) {
	for entry := range s.Range(e.next, MaxID()) {
		if w.Enough() && !e.entries.InNode() {
			e.next = entry.ID
			return
		}
		e.fields = e.fields[:0]
		for name, value := range entry.Fields() {
			e.fields = append(e.fields, name, value)
		}
		e.entries.Entry(w, rdb.StreamID(entry.ID), e.fields)
	}
	e.enter(groupStart)
	meta := s.Meta()
	w.Buf = e.entries.End(w.Buf, &rdb.StreamState{
		LastID:       rdb.StreamID(meta.LastID),
		MaxDeletedID: rdb.StreamID(meta.MaxDeletedID),
		EntriesAdded: uint64(meta.EntriesAdded),
	}, s.GroupCount())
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
		e.consumer = 0
		e.enter(consumerStart)
		w.Len(g.ConsumerCount())
	case consumerStart:
		if e.consumer == g.ConsumerCount() {
			e.group++
			e.enter(groupStart)
			return
		}
		c := g.ConsumerAt(e.consumer)
		e.enter(consumerPending)
		w.Buf = rdb.AppendStreamConsumer(w.Buf, c.Name(), c.Activity().Seen, c.PendingCount())
	default:
		for p := range g.ConsumerAt(e.consumer).PendingFrom(e.next) {
			e.next = p.ID
			if w.Enough() {
				return
			}
			w.Buf = rdb.AppendStreamOwned(w.Buf, rdb.StreamID(p.ID))
		}
		e.consumer++
		e.enter(consumerStart)
	}
}
