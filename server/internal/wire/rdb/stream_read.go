package rdb

import (
	"encoding/binary"
	"strconv"
)

const (
	noConsumer   = -1
	pendingBytes = 40
	recordBytes  = 128 // of a group or a consumer
)

// streamDecoder reads one stream. Each later type byte adds fields to the one before.
type streamDecoder struct {
	*decoder
	typ    byte
	seen   uint64
	last   StreamID
	items  [][]byte // what is left of the current node
	fields [][]byte

	base    StreamID // that its IDs are counted from
	current StreamNode
	singles int // nodes in a row that had one entry
}

func (d *decoder) stream(typ byte) {
	s := streamDecoder{decoder: d, typ: typ}
	s.repeat(s.node)
	if state := s.state(); s.ok() {
		s.fail(s.sink.StreamState(state))
	}
}

func (s *streamDecoder) id() StreamID { return StreamID{s.count(), s.count()} }

func rawID(b []byte) StreamID {
	return StreamID{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])}
}

func (s *streamDecoder) node() {
	raw := s.str()
	if len(raw) != 16 {
		s.fail(corrupt("a stream node has an id of %d bytes", len(raw)))
		return
	}
	s.base = rawID(raw)
	s.current = StreamNode{Base: s.base, Last: s.base}
	s.items = s.unpack((*unpacked).listpack, 1)
	s.next(2) // the counts of live and deleted entries
	s.current.Names, s.current.Bytes = s.next(s.number()), s.packed.size
	s.next(1)
	entries := s.items
	s.survey()
	if s.ok() && s.worthKeeping() {
		s.fail(s.sink.StreamNode(&s.current))
	}
	for s.items = entries; len(s.items) > 0 && s.ok(); {
		s.entry()
	}
}

// survey counts the entries of the current node, and finds its last ID.
func (s *streamDecoder) survey() {
	for n := &s.current; len(s.items) > 0 && s.ok(); {
		id, flags, _ := s.cutEntry()
		if flags&entryDeleted != 0 {
			n.Deleted++
		} else {
			n.Live++
		}
		if n.Last.compare(id) < 0 {
			n.Last = id
		}
		if id.compare(n.Base) < 0 { // XSETID can bring that about
			n.Base = id
		}
	}
}

// worthKeeping is false for a node that is malformed or huge, and in a long run of nodes with one entry. The first
// release saved a stream of over 1 GiB in that way, and it would take far more memory so than it did.
func (s *streamDecoder) worthKeeping() bool {
	const longRun = 256
	n := &s.current
	s.singles++
	if n.Live+n.Deleted != 1 {
		s.singles = 0
	}
	return s.singles <= longRun && n.Bytes < MaxStreamNodeBytes && len(n.Names) > 0 && s.last.compare(n.Base) < 0
}

func (s *streamDecoder) next(n int64) [][]byte {
	if n < 0 || n > int64(len(s.items)) {
		s.fail(corrupt("a stream node ends inside an entry"))
		return nil
	}
	items := s.items[:n]
	s.items = s.items[n:]
	return items
}

func (s *streamDecoder) number() int64 {
	item := s.next(1)
	if item == nil {
		return 0
	}
	n, err := strconv.ParseInt(string(item[0]), 10, 64)
	if err != nil {
		s.fail(corrupt("a stream node has text where a number belongs"))
	}
	return n
}

// cutEntry takes the next entry, whose texts are only values if it has the node's names.
func (s *streamDecoder) cutEntry() (id StreamID, flags int64, texts [][]byte) {
	flags = s.number()
	id = StreamID{s.base.Ms + uint64(s.number()), s.base.Seq + uint64(s.number())}
	if flags&entrySameNames != 0 {
		texts = s.next(int64(len(s.current.Names)))
	} else {
		texts = s.next(2 * s.number())
	}
	s.next(1)
	return id, flags, texts
}

func (s *streamDecoder) entry() {
	id, flags, texts := s.cutEntry()
	if flags&entryDeleted != 0 {
		return
	}
	s.fields = s.fields[:0]
	for i, text := range texts {
		if flags&entrySameNames != 0 {
			s.fields = append(s.fields, s.current.Names[i])
		}
		s.fields = append(s.fields, text)
	}
	if id.compare(s.last) <= 0 || len(s.fields) == 0 {
		s.fail(corrupt("stream entry %d-%d is empty or out of order", id.Ms, id.Seq))
	}
	s.last = id
	s.seen++
	if s.ok() {
		s.fail(s.sink.StreamEntry(id, s.fields))
	}
}

func (s *streamDecoder) state() *StreamState {
	length := s.count()
	state := &StreamState{LastID: s.id(), EntriesAdded: length, Uncounted: s.typ < typeStreamCounters}
	if length != s.seen || state.LastID.compare(s.last) < 0 {
		s.fail(corrupt("a stream's length or last id contradicts its entries"))
	}
	if s.typ >= typeStreamCounters {
		s.id() // the first entry's
		state.MaxDeletedID, state.EntriesAdded = s.id(), s.count()
	}
	s.repeat(func() { state.Groups = push(&s.source, state.Groups, s.group(), recordBytes) })
	s.requireDistinct(len(state.Groups), func(i int) string { return state.Groups[i].Name })
	if s.typ >= typeRedisStreamProducers {
		state.Idempotence = s.idempotence()
	}
	return state
}

func (s *streamDecoder) group() StreamGroup {
	group := StreamGroup{Name: s.text(), LastID: s.id(), EntriesRead: -1}
	if s.typ >= typeStreamCounters {
		group.EntriesRead = max(int64(s.count()), -1)
	}
	s.pending(&group)
	var claimed int
	s.repeat(func() { claimed += s.consumer(&group) })
	s.requireDistinct(len(group.Consumers), func(i int) string { return group.Consumers[i].Name })
	if s.typ >= typeRedisStreamReleased {
		s.released(&group)
	}
	if claimed+len(group.Released) < group.PendingCount() {
		s.fail(corrupt("a pending entry of group %.200q has no consumer", group.Name))
	}
	return group
}

func (s *streamDecoder) consumer(group *StreamGroup) (claimed int) {
	consumer := StreamConsumer{Name: s.text(), SeenAt: s.millis()}
	consumer.ActiveAt = consumer.SeenAt
	if s.typ >= typeStreamActiveTimes {
		consumer.ActiveAt = s.millis()
	}
	s.repeat(func() {
		claimed++
		if _, ok := group.claim(rawID(s.fixed(16)), len(group.Consumers)); !ok {
			s.fail(corrupt("consumer %.200q claims an entry that is not pending for it", consumer.Name))
		}
	})
	group.Consumers = push(&s.source, group.Consumers, consumer, recordBytes)
	return claimed
}

func (s *streamDecoder) requireDistinct(n int, name func(int) string) {
	seen := make(map[string]bool, n)
	for i := range n {
		if seen[name(i)] {
			s.fail(corrupt("a stream has two groups or consumers named %.200q", name(i)))
		}
		seen[name(i)] = true
	}
}
