package rdb

import (
	"encoding/binary"
	"iter"
	"slices"
	"sort"
)

// longPending is a group's pending entries, in a LongString. They name their consumers only after the last of them.
type longPending struct {
	records []byte  // id:16 time:8 deliveries:8
	owners  []int32 // one more than StreamPending.Consumer
}

const pendingRecordBytes = 32

func appendPendingRecord(dst []byte, p StreamPending) []byte {
	return binary.LittleEndian.AppendUint64(appendMillis(appendRawID(dst, p.ID), p.DeliveredAt), p.Deliveries)
}

// PendingCount is the number of the group's pending entries.
func (g *StreamGroup) PendingCount() int {
	if g.long != nil {
		return len(g.long.owners)
	}
	return len(g.Pending)
}

// PendingAt returns one of them, in ascending order.
func (g *StreamGroup) PendingAt(i int) StreamPending {
	if g.long == nil {
		return g.Pending[i]
	}
	record := g.long.records[i*pendingRecordBytes:]
	return StreamPending{
		ID: rawID(record), Consumer: int(g.long.owners[i]) - 1,
		DeliveredAt: int64(binary.LittleEndian.Uint64(record[16:])), Deliveries: binary.LittleEndian.Uint64(record[24:]),
	}
}

// claim gives a pending entry its Consumer, and returns its index if there was one that had none.
func (g *StreamGroup) claim(id StreamID, consumer int) (index int, ok bool) {
	i, found := sort.Find(g.PendingCount(), func(i int) int { return id.compare(g.PendingAt(i).ID) })
	switch {
	case !found || g.PendingAt(i).Consumer != noConsumer:
		return 0, false
	case g.long != nil:
		g.long.owners[i] = int32(consumer + 1)
	default:
		g.Pending[i].Consumer = consumer
	}
	return i, true
}

// Long reports whether the state refers to a LongString, and so lasts only until the end of its key.
func (s *StreamState) Long() bool {
	return slices.ContainsFunc(s.Groups, func(g StreamGroup) bool { return g.long != nil })
}

// eachPending yields the next count pending entries, which have no consumers yet.
func (s *streamDecoder) eachPending(group *StreamGroup, count uint64) iter.Seq[StreamPending] {
	return func(yield func(StreamPending) bool) {
		var last StreamID
		for i := uint64(0); i < count && s.ok(); i++ {
			p := StreamPending{ID: rawID(s.fixed(16)), Consumer: noConsumer, DeliveredAt: s.millis(), Deliveries: s.count()}
			if i > 0 && p.ID.compare(last) <= 0 {
				s.fail(corrupt("the pending entries of group %.200q are out of order", group.Name))
			}
			last = p.ID
			if !yield(p) {
				return
			}
		}
	}
}

func (s *streamDecoder) pending(group *StreamGroup) {
	count := s.count()
	if !s.long.takes(min(count, longBytes) * pendingRecordBytes) {
		for p := range s.eachPending(group, count) {
			group.Pending = push(&s.source, group.Pending, p, pendingBytes)
		}
		return
	}
	records, piece := s.long.untilEndOfKey(), make([]byte, 0, pieceBytes)
	flush := func() {
		_, err := records.Write(piece)
		s.fail(err)
		piece = piece[:0]
	}
	for p := range s.eachPending(group, count) {
		if len(piece) == cap(piece) {
			flush()
		}
		piece = appendPendingRecord(piece, p)
	}
	flush()
	data, err := records.Bytes()
	s.fail(err)
	if s.ok() && s.afford(4*int64(count)) {
		group.long = &longPending{records: data, owners: make([]int32, count)}
	}
}
