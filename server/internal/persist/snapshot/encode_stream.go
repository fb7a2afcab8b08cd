package snapshot

import (
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// streamStage is what a streamEncoder writes next. Pending entries may far outnumber the stream's own.
type streamStage uint8

const (
	streamEntries streamStage = iota
	groupStart
	groupPending
	consumerStart
	consumerPending
)

// streamEncoder writes a stream, and keeps its place in it between calls.
type streamEncoder struct {
	stage           streamStage
	next            stream.ID // within the stage
	group, consumer int

	entries rdb.StreamEncoder
	fields  [][]byte
}

func (e *streamEncoder) begin(dst []byte, v *object.Value) []byte {
	e.group = 0
	e.enter(streamEntries)
	return e.entries.Begin(dst, int(stream.Open(v).Len()), stream.Kind{}.NodeBytes(v))
}

func (e *streamEncoder) enter(stage streamStage) { e.stage, e.next = stage, stream.ID{} }

func (e *streamEncoder) appendSome(dst []byte, s stream.Stream, size int) (_ []byte, done bool) {
	if e.stage == streamEntries {
		dst = e.appendEntries(dst, s, size)
	}
	for e.stage != streamEntries && e.group < s.GroupCount() && len(dst) < size {
		dst = e.appendOfGroup(dst, s.GroupAt(e.group), size)
	}
	return dst, e.stage != streamEntries && e.group == s.GroupCount()
}

func (e *streamEncoder) appendEntries(dst []byte, s stream.Stream, size int) []byte {
	for entry := range s.Range(e.next, stream.MaxID()) {
		if len(dst) >= size {
			e.next = entry.ID
			return dst
		}
		e.fields = e.fields[:0]
		for name, value := range entry.Fields() {
			e.fields = append(e.fields, name, value)
		}
		dst = e.entries.Entry(dst, rdb.StreamID(entry.ID), e.fields)
	}
	e.enter(groupStart)
	meta := s.Meta()
	return e.entries.End(dst, &rdb.StreamState{
		LastID:       rdb.StreamID(meta.LastID),
		MaxDeletedID: rdb.StreamID(meta.MaxDeletedID),
		EntriesAdded: uint64(meta.EntriesAdded),
	}, s.GroupCount())
}

// appendOfGroup goes on to the end of the stage, or until dst is size bytes long.
func (e *streamEncoder) appendOfGroup(dst []byte, g stream.Group, size int) []byte {
	switch e.stage {
	case groupStart:
		e.enter(groupPending)
		return rdb.AppendStreamGroup(dst, g.Name(), rdb.StreamID(g.Position().LastID), g.Position().EntriesRead, g.PendingCount())
	case groupPending:
		for p := range g.PendingFrom(e.next) {
			e.next = p.ID
			if len(dst) >= size {
				return dst
			}
			dst = rdb.AppendStreamPending(dst, rdb.StreamID(p.ID), p.Time, uint64(p.Count))
		}
		e.consumer = 0
		e.enter(consumerStart)
		return rdb.AppendLen(dst, uint64(g.ConsumerCount()))
	case consumerStart:
		if e.consumer == g.ConsumerCount() {
			e.group++
			e.enter(groupStart)
			return dst
		}
		c := g.ConsumerAt(e.consumer)
		e.enter(consumerPending)
		return rdb.AppendStreamConsumer(dst, c.Name(), c.Activity().Seen, c.PendingCount())
	default:
		for p := range g.ConsumerAt(e.consumer).PendingFrom(e.next) {
			e.next = p.ID
			if len(dst) >= size {
				return dst
			}
			dst = rdb.AppendStreamOwned(dst, rdb.StreamID(p.ID))
		}
		e.consumer++
		e.enter(consumerStart)
		return dst
	}
}
