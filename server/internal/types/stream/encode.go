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

func (e *encoder) Begin(dst []byte, v *object.Value) []byte {
	e.group = 0
	e.enter(streamEntries)
	return e.entries.Begin(dst, int(Open(v).Len()), Kind{}.NodeBytes(v))
}

func (e *encoder) enter(stage encoderStage) { e.stage, e.next = stage, ID{} }

func (e *encoder) Append(dst []byte, v *object.Value, size int) (_ []byte, done bool) {
	s := Open(v)
	if e.stage == streamEntries {
		dst = e.appendEntries(dst, s, size)
	}
	for e.stage != streamEntries && e.group < s.GroupCount() && len(dst) < size {
		dst = e.appendOfGroup(dst, s.GroupAt(e.group), size)
	}
	return dst, e.stage != streamEntries && e.group == s.GroupCount()
}

func (e *encoder) appendEntries(dst []byte, s Stream, size int) []byte {
	for entry := range s.Range(e.next, MaxID()) {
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
func (e *encoder) appendOfGroup(dst []byte, g Group, size int) []byte {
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
