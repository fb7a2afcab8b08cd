// Package tally keeps the counters of the Memcached port that the engine does not: for the
// server, for each slab class, and for each key prefix. It touches no key.
package tally

import (
	"bytes"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/base/cacheline"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/metadata"
)

// An Event is an outcome that is counted. Each kind of miss follows its hit.
type Event uint8

// The events.
const (
	DeleteHits Event = iota
	DeleteMisses
	IncrHits
	IncrMisses
	DecrHits
	DecrMisses
	TouchHits
	TouchMisses
	CASHits
	CASMisses
	CASConflicts
	ItemsStored
	StoresTooLarge
	StoresWithoutMemory
	EvictedUnfetched
	ExpiredUnfetched
	Logins
	FailedLogins
	IdleKicks
	GetsOfExpired
	TLSHandshakeErrors
	TLSProtocolErrors
	TLSSessions
	// Totals is how many events have a total here. The engine has those of the rest.
	Totals
)

// The events that are counted only by class.
const (
	GetHits = Totals + iota
	Sets
	Evicted
	EvictedWithTTL
	Expired
	events
)

// String is the event's name in the replies to stats.
func (e Event) String() string {
	return [events]string{
		"delete_hits", "delete_misses", "incr_hits", "incr_misses", "decr_hits", "decr_misses", "touch_hits", "touch_misses",
		"cas_hits", "cas_misses", "cas_badval", "total_items", "store_too_large", "store_no_memory",
		"evicted_unfetched", "expired_unfetched", "auth_cmds", "auth_errors", "idle_kicks",
		"get_expired", "ssl_handshake_errors", "ssl_proto_errors", "ssl_new_sessions",
		"get_hits", "cmd_set", "evicted", "evicted_nonzero", "reclaimed",
	}[e]
}

// OfTLS reports whether only a port with TLS has the event.
func (e Event) OfTLS() bool { return e >= TLSHandshakeErrors && e <= TLSSessions }

// Class is the figures of one slab class.
type Class struct {
	Counts [events]int64
	// EvictedAt is when the last item was evicted, in Unix milliseconds, and EvictedIdle the seconds since its last access.
	EvictedAt, EvictedIdle int64
}

// ByClass is the figures of all classes.
type ByClass [metadata.Classes]Class

// Shard is the counters of one shard, so that threads do not contend for them. Only the holder of that shard may call its methods.
type Shard struct {
	totals  [Totals]atomic.Int64
	classes *ByClass // nil until the port is used

	lastExpired   []byte // the key
	lastExpiredAt int64
	_             cacheline.Pad
}

// NoteExpiry records that an item was removed for its age, at a time in Unix milliseconds.
func (s *Shard) NoteExpiry(key []byte, now int64) {
	s.lastExpired, s.lastExpiredAt = append(s.lastExpired[:0], key...), now
}

// NoteMiss follows a get that found nothing, and counts it if its own lookup removed the item.
func (s *Shard) NoteMiss(key []byte, now int64) {
	if now == s.lastExpiredAt && bytes.Equal(key, s.lastExpired) {
		s.lastExpiredAt = 0
		s.totals[GetsOfExpired].Add(1)
	}
}

// Class returns the figures of a class, for changing.
func (s *Shard) Class(class metadata.Class) *Class {
	if s.classes == nil {
		s.classes = new(ByClass)
	}
	return &s.classes[class]
}

// Count records an event about an item of a class.
func (s *Shard) Count(e Event, class metadata.Class) {
	if e < Totals {
		s.totals[e].Add(1)
	}
	s.Class(class).Counts[e]++
}

// CountLookup records a hit, or a miss if there is no class.
func (s *Shard) CountLookup(hits Event, class metadata.Class) {
	if class == 0 {
		hits++
	}
	s.Count(hits, class)
}

// AddTo adds the figures by class to sum.
func (s *Shard) AddTo(sum *ByClass) {
	if s.classes == nil {
		return
	}
	for i := range s.classes {
		from, to := &s.classes[i], &sum[i]
		for e, n := range from.Counts {
			to.Counts[e] += n
		}
		if from.EvictedAt > to.EvictedAt {
			to.EvictedAt, to.EvictedIdle = from.EvictedAt, from.EvictedIdle
		}
	}
}

// ResetClasses zeroes the figures by class.
func (s *Shard) ResetClasses() { s.classes = nil }

// Server is the counters of all shards. Any thread may call its methods.
type Server []Shard

// Count records an event that belongs to no shard.
func (s Server) Count(e Event) { s[0].totals[e].Add(1) }

// Total is the count of an event below Totals, since the start.
func (s Server) Total(e Event) (sum int64) {
	for i := range s {
		sum += s[i].totals[e].Load()
	}
	return sum
}
