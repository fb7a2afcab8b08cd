package rdb

import (
	"cmp"
	"encoding/binary"
)

// StreamID identifies an entry of a stream.
type StreamID struct{ Ms, Seq uint64 }

func (id StreamID) compare(other StreamID) int {
	return cmp.Or(cmp.Compare(id.Ms, other.Ms), cmp.Compare(id.Seq, other.Seq))
}

// next wraps round after the greatest ID.
func (id StreamID) next() StreamID {
	id.Seq++
	if id.Seq == 0 {
		id.Ms++
	}
	return id
}

// StreamState is all of a stream but its entries.
type StreamState struct {
	LastID       StreamID
	MaxDeletedID StreamID
	EntriesAdded uint64
	Groups       []StreamGroup
	Uncounted    bool               // it was read from a version that kept no counts of entries
	Idempotence  *StreamIdempotence // nil from a version that has none
}

// StreamGroup is a consumer group.
type StreamGroup struct {
	Name        string
	LastID      StreamID
	EntriesRead int64 // -1 when unknown
	Consumers   []StreamConsumer
	Pending     []StreamPending // in ascending order; see PendingAt, since a LongSink holds a long list itself
	Released    []int           // for PendingAt: the entries that have no consumer, in the order of their release

	long *longPending
}

// StreamConsumer is a member of a group. Times are Unix milliseconds.
type StreamConsumer struct {
	Name     string
	SeenAt   int64
	ActiveAt int64 // version 10 has no room for it, and then reads it as SeenAt
}

// StreamPending is an entry that was delivered and not acknowledged.
type StreamPending struct {
	ID          StreamID
	Consumer    int // index into the group's Consumers, or Released
	DeliveredAt int64
	Deliveries  uint64
}

// AppendStreamCounters follows a stream's nodes. It takes the number of groups, and ignores those of state.
func AppendStreamCounters(dst []byte, length int64, first StreamID, state *StreamState, groups int) []byte {
	dst = AppendLen(dst, uint64(length))
	dst = appendID(appendID(appendID(dst, state.LastID), first), state.MaxDeletedID)
	return AppendLen(AppendLen(dst, state.EntriesAdded), uint64(groups))
}

// AppendStreamGroup starts a group. Its pending entries follow in order, then the number of its consumers, then those.
// In an ExtendedStream it ends with the number of its released entries, and AppendStreamOwned for each.
func AppendStreamGroup(dst, name []byte, lastID StreamID, entriesRead int64, pending int) []byte {
	dst = appendID(AppendString(dst, name), lastID)
	return AppendLen(AppendLen(dst, uint64(entriesRead)), uint64(pending))
}

// AppendStreamPending adds a pending entry of a group.
func AppendStreamPending(dst []byte, id StreamID, deliveredAt int64, deliveries uint64) []byte {
	return AppendLen(appendMillis(appendRawID(dst, id), deliveredAt), deliveries)
}

// AppendStreamConsumer starts a consumer. AppendStreamOwned follows for each of its pending entries, in order.
func AppendStreamConsumer(dst, name []byte, seenAt int64, pending int) []byte {
	return AppendLen(appendMillis(AppendString(dst, name), seenAt), uint64(pending))
}

// AppendStreamOwned adds a pending entry of a consumer.
func AppendStreamOwned(dst []byte, id StreamID) []byte { return appendRawID(dst, id) }

func appendID(dst []byte, id StreamID) []byte { return AppendLen(AppendLen(dst, id.Ms), id.Seq) }

func appendRawID(dst []byte, id StreamID) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(dst, id.Ms), id.Seq)
}
