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
	base := rawID(raw)
	s.items = s.unpack((*unpacked).listpack, 1)
	s.next(2) // the counts of live and deleted entries
	names := s.next(s.number())
	s.next(1)
	for len(s.items) > 0 && s.ok() {
		s.entry(base, names)
	}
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

func (s *streamDecoder) entry(base StreamID, names [][]byte) {
	flags := s.number()
	id := StreamID{base.Ms + uint64(s.number()), base.Seq + uint64(s.number())}
	s.fields = s.fields[:0]
	if flags&entrySameNames != 0 {
		for i, value := range s.next(int64(len(names))) {
			s.fields = append(s.fields, names[i], value)
		}
	} else {
		s.fields = append(s.fields, s.next(2*s.number())...)
	}
	s.next(1)
	if flags&entryDeleted != 0 {
		return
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
