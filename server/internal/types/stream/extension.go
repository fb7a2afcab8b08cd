package stream

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// extension is what a stream has only once it has released an entry or met an idempotent producer.
type extension struct {
	released int // in all groups

	retention         Retention
	configured        bool // retention is the stream's own, and not the server's
	added, duplicates int64
	records           records
}

// Retention is how long, and for how many of each producer's messages, a stream remembers idempotent IDs.
type Retention struct{ Seconds, Size int64 }

// The greatest Retention.
const (
	MaxRetentionSeconds = 86400
	MaxRetentionSize    = 10000
)

// Extend prepares the stream for Release and Remember. The server's Retention applies unless the stream has one.
func (s Stream) Extend(server Retention) {
	s.extension.ensure(s.heap).retention = s.Retention(server)
}

// NeedsNewFormat reports whether the stream holds something that only Redis 8.8's format can: released entries,
// idempotent IDs or a Retention of its own. Statistics alone do not count, so that a stream can return to the old format.
func (s Stream) NeedsNewFormat() bool {
	x := s.extension.get(s.heap)
	return x != nil && (x.released > 0 || x.configured || x.records.count() > 0)
}

// Retention is the stream's own if it has one, or the one that it began its present records with, or else the server's.
func (s Stream) Retention(server Retention) Retention {
	if s.NeedsNewFormat() {
		return s.extension.get(s.heap).retention
	}
	return server
}

// SetRetention also forgets every idempotent ID.
func (s Stream) SetRetention(r, server Retention) {
	x, budget := s.extension.ensure(s.heap), math.MaxInt
	x.records.free(s.heap, &budget)
	x.records = records{}
	x.retention, x.configured = r, r != server
	s.relist()
}

func (s Stream) countReleased(change int) {
	if change == 0 {
		return
	}
	x := s.extension.get(s.heap)
	x.released += change
	if x.released == 0 || x.released == change {
		s.relist()
	}
}

// relist tells the value's Home, which lists the streams that need the new format, of a change to nextExpiry.
func (s Stream) relist() {
	if home, ok := s.value.Home.(object.TimedHome); ok {
		home.FieldsDue(s.value, s.nextExpiry())
	}
}

// nextExpiry is 0 unless the stream NeedsNewFormat.
func (s Stream) nextExpiry() int64 {
	if !s.NeedsNewFormat() {
		return 0
	}
	x := s.extension.get(s.heap)
	if first := x.records.due.ceiling(s.heap, ID{}); first != nil {
		return x.retention.keptUntil(first.key.Ms)
	}
	return math.MaxInt64
}

// keptUntil is the last time at which a record counts, given its entry's time.
func (r Retention) keptUntil(ms uint64) int64 {
	span := r.Seconds * 1000
	return int64(min(ms, uint64(math.MaxInt64-span))) + span
}

// Idempotence is a stream's statistics on idempotent producers.
type Idempotence struct {
	Producers, Tracked, Added, Duplicates int64
}

// Idempotence reports too whether the stream has had anything to do with such producers.
func (s Stream) Idempotence() (stats Idempotence, used bool) {
	x := s.extension.get(s.heap)
	if x == nil {
		return stats, false
	}
	stats = Idempotence{int64(x.records.producers.len), int64(x.records.count()), x.added, x.duplicates}
	return stats, x.configured || stats != Idempotence{}
}

// Recall returns the entry that a producer's message became, if the stream remembers it.
func (s Stream) Recall(m Message, now int64) (id ID, found bool) {
	x := s.extension.get(s.heap)
	if x == nil {
		return id, false
	}
	c := x.records.find(s.heap, m)
	if c == nil || x.retention.keptUntil(c.value.entry.Ms) < now {
		return id, false
	}
	return c.value.entry, true
}

// CountDuplicate counts a message that was not added. The stream must first be Extended.
func (s Stream) CountDuplicate() { s.extension.get(s.heap).duplicates++ }

// Remember records the entry that a message became, in place of any other. The stream must first be Extended.
func (s Stream) Remember(m Message, entry ID) {
	x, before := s.extension.get(s.heap), s.nextExpiry()
	x.added++
	x.records.add(s.heap, m, entry, x.retention.Size)
	if before == 0 || s.nextExpiry() < before {
		s.relist()
	}
}

// expire forgets a bounded number of the records whose time is before now, and returns the work that it did.
func (s Stream) expire(now int64) (work int) {
	const (
		batch = 64
		// Removing a producer shifts the roster, and this many places take about as long as removing a record.
		placesPerRecord = 1024
	)
	r := &s.extension.get(s.heap).records
	for work < batch && r.count() > 0 && s.nextExpiry() < now {
		producers := r.producers.len
		r.removeOldest(s.heap, uint32(r.due.ceiling(s.heap, ID{}).key.Seq))
		work += 1 + (producers-r.producers.len)*producers/placesPerRecord
	}
	if !s.NeedsNewFormat() {
		s.relist()
	}
	return work
}
