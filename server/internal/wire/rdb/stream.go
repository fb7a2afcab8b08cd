package rdb

import (
	"bytes"
	"cmp"
	"encoding/binary"
)

// StreamID identifies an entry of a stream.
type StreamID struct{ Ms, Seq uint64 }

func (id StreamID) compare(other StreamID) int {
	return cmp.Or(cmp.Compare(id.Ms, other.Ms), cmp.Compare(id.Seq, other.Seq))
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

// A stream's entries are stored in nodes, each a base id and a listpack:
//
//	live deleted n name*n 0                                        the header
//	flags ms-base seq-base (value*n | m (name value)*m) elements   each entry
//
// An entry with the flag entrySameNames has the header's names and holds only values.
const (
	entryDeleted   = 1
	entrySameNames = 2

	entriesPerNode = 100
	maxNodeBytes   = 1 << 30
	// A node is held whole by its reader, so large entries go fewer to a node.
	meanNodeBytes = 32 << 10
)

// StreamEncoder writes one stream: Begin, Entry for each entry in order, and End. Its groups follow.
type StreamEncoder struct {
	perNode, left, leftInNode int
	first, base               StreamID
	length                    int
	names                     [][]byte
	node                      listpackBuilder
}

// Begin starts a stream of length entries that together take at most size bytes.
func (e *StreamEncoder) Begin(dst []byte, length int, size int64) []byte {
	*e = StreamEncoder{perNode: entriesPerNode, left: length, length: length, node: e.node}
	if size > maxNodeBytes {
		e.perNode = 1 // the number of nodes is written first, and none may overflow
	} else if size > 0 {
		e.perNode = int(min(max(meanNodeBytes*int64(length)/size, 1), entriesPerNode))
	}
	return AppendLen(dst, uint64((length+e.perNode-1)/e.perNode))
}

// Entry adds an entry whose fields are names alternating with values. Their bytes must stay as they are while InNode.
func (e *StreamEncoder) Entry(w *Writer, id StreamID, fields [][]byte) {
	if e.left == e.length {
		e.first = id
	}
	if e.leftInNode == 0 {
		e.openNode(id, fields)
	}
	e.addToNode(id, fields)
	e.left--
	e.leftInNode--
	if e.leftInNode == 0 {
		w.Buf = appendRawID(AppendLen(w.Buf, 16), e.base)
		e.node.writeTo(w)
	}
}

// InNode reports whether some entries have yet to be written out.
func (e *StreamEncoder) InNode() bool { return e.leftInNode > 0 }

func (e *StreamEncoder) openNode(id StreamID, fields [][]byte) {
	e.base, e.leftInNode, e.names = id, min(e.left, e.perNode), e.names[:0]
	e.node.reset()
	e.node.number(int64(e.leftInNode))
	e.node.number(0)
	e.node.number(int64(len(fields) / 2))
	for i := 0; i < len(fields); i += 2 {
		e.names = append(e.names, fields[i])
		e.node.text(fields[i])
	}
	e.node.number(0)
}

func (e *StreamEncoder) addToNode(id StreamID, fields [][]byte) {
	same := len(fields) == 2*len(e.names)
	for i := 0; same && i < len(e.names); i++ {
		same = bytes.Equal(fields[2*i], e.names[i])
	}
	flags, start := 0, e.node.count
	if same {
		flags = entrySameNames
	}
	e.node.number(int64(flags))
	e.node.number(int64(id.Ms - e.base.Ms))
	e.node.number(int64(id.Seq - e.base.Seq))
	if !same {
		e.node.number(int64(len(fields) / 2))
	}
	for i, field := range fields {
		if !same || i%2 == 1 {
			e.node.text(field)
		}
	}
	e.node.number(int64(e.node.count - start))
}

// End follows the entries. It takes the number of groups, and ignores those of state.
func (e *StreamEncoder) End(dst []byte, state *StreamState, groups int) []byte {
	dst = AppendLen(dst, uint64(e.length))
	dst = appendID(appendID(appendID(dst, state.LastID), e.first), state.MaxDeletedID)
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
