package rdb

// Released is the Consumer of a pending entry that was given back with XNACK.
const Released = -2

// StreamIdempotence is what a stream remembers of its idempotent producers.
type StreamIdempotence struct {
	Seconds, Size     uint64 // for how long a record is kept, and how many of each producer
	Producers         []StreamProducer
	Added, Duplicates uint64
}

// StreamProducer is one of them.
type StreamProducer struct {
	Name    string
	Records []StreamRecord // oldest first
}

// StreamRecord says which entry a producer's message became.
type StreamRecord struct {
	IID   string
	Entry StreamID
}

// IsExtendedStream reports whether a DUMP payload that starts with these bytes is a stream that only Redis 8.6 or later reads.
func IsExtendedStream(payload []byte) bool {
	return len(payload) > 0 && (payload[0] == typeRedisStreamProducers || payload[0] == typeRedisStreamReleased)
}

// AppendExtendedStreamConsumer is AppendStreamConsumer for an ExtendedStream.
func AppendExtendedStreamConsumer(dst, name []byte, seenAt, activeAt int64, pending int) []byte {
	return AppendLen(appendMillis(appendMillis(AppendString(dst, name), seenAt), activeAt), uint64(pending))
}

// AppendStreamRetention follows the groups of an ExtendedStream. Then come its producers, and AppendStreamStatistics.
func AppendStreamRetention(dst []byte, seconds, size int64, producers int) []byte {
	return AppendLen(AppendLen(AppendLen(dst, uint64(seconds)), uint64(size)), uint64(producers))
}

// StreamProducer starts a producer. StreamRecord follows for each of its records, oldest first.
func (w *Writer) StreamProducer(name []byte, records int) {
	w.String(name)
	w.Len(records)
}

// StreamRecord writes a record of a producer.
func (w *Writer) StreamRecord(iid []byte, entry StreamID) {
	w.String(iid)
	w.Buf = appendID(w.Buf, entry)
}

// AppendStreamStatistics ends an ExtendedStream.
func AppendStreamStatistics(dst []byte, added, duplicates int64) []byte {
	return AppendLen(AppendLen(dst, uint64(added)), uint64(duplicates))
}

func (s *streamDecoder) released(group *StreamGroup) {
	const indexBytes = 8
	s.repeat(func() {
		i, ok := group.claim(rawID(s.fixed(16)), Released)
		if !ok {
			s.fail(corrupt("group %.200q has released an entry that is not pending, or has a consumer", group.Name))
		}
		group.Released = push(&s.source, group.Released, i, indexBytes)
	})
}

func (s *streamDecoder) idempotence() *StreamIdempotence {
	const itemBytes = 40
	all := &StreamIdempotence{Seconds: s.count(), Size: s.count()}
	s.repeat(func() {
		producer := StreamProducer{Name: s.text()}
		s.repeat(func() {
			producer.Records = push(&s.source, producer.Records, StreamRecord{IID: s.text(), Entry: s.id()}, itemBytes)
		})
		if len(producer.Records) > 0 { // Redis leaves out the expired records, but not their producers
			all.Producers = push(&s.source, all.Producers, producer, itemBytes)
		}
	})
	all.Added, all.Duplicates = s.count(), s.count()
	return all
}
