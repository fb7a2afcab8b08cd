package rdb

import (
	"math"
	"strconv"
)

// A Dialect is a version of the format. Redis and Valkey store the TTLs of hash fields differently, and neither reads the
// other's files or payloads that can hold them. Only Redis has the ExtendedStream.
type Dialect uint8

// The dialects.
const (
	Common  Dialect = iota // has no TimedHash
	Redis                  // from 7.4
	Valkey                 // from 9.0
	Redis88                // from 8.8, which adds the ExtendedStream
)

const (
	redisFieldTTLVersion       = 12
	redisExtendedStreamVersion = 14
)

func (d Dialect) version() uint16 {
	return [...]uint16{Common: Version, Redis: redisFieldTTLVersion, Valkey: firstValkeyVersion, Redis88: redisExtendedStreamVersion}[d]
}

// Dialect is the oldest of Redis's that has the kind.
func (k Kind) Dialect() Dialect {
	switch k {
	case TimedHash:
		return Redis
	case ExtendedStream:
		return Redis88
	default:
		return Common
	}
}

// IsTimedHash reports whether a DUMP payload that starts with these bytes may be a TimedHash.
func IsTimedHash(payload []byte) bool {
	return len(payload) > 0 && payload[0] >= typeValkeyHashTTL && payload[0] <= typeRedisHashListpackTTL
}

// BeginTimedHash starts a TimedHash, none of whose fields expires before earliest.
func (w *Writer) BeginTimedHash(fields int, earliest int64) {
	if w.Dialect != Valkey {
		w.Buf = appendMillis(w.Buf, earliest)
	}
	w.Len(fields)
}

// TimedField writes one of its fields, with an expiry time or 0.
func (w *Writer) TimedField(name, value []byte, expireAt, earliest int64) {
	switch {
	case w.Dialect == Valkey:
		if expireAt == 0 {
			expireAt = NoExpiry
		}
		w.String(name)
		w.String(value)
		w.Buf = appendMillis(w.Buf, expireAt)
		return
	case expireAt == 0:
		w.Len(0)
	default:
		w.Buf = AppendLen(w.Buf, uint64(expireAt-earliest+1))
	}
	w.String(name)
	w.String(value)
}

// hashWithTTLs reads the encodings that have room for a TTL on each field. A hash can stay in one after its last TTL is removed.
func (d *decoder) hashWithTTLs(typ byte) {
	earliest := int64(1) // the drafts store the times themselves
	if typ == typeRedisHashTTL || typ == typeRedisHashListpackTTL {
		earliest = d.millis()
	}
	switch {
	case d.valkey:
		d.repeat(d.valkeyField)
	case typ == typeRedisHashTTL || typ == typeRedisHashTTLDraft:
		d.repeat(func() {
			var expireAt int64
			if offset := d.count(); offset != 0 {
				if earliest < 0 || offset > math.MaxInt64-uint64(earliest) {
					d.fail(errFieldTime)
				}
				expireAt = max(earliest+int64(offset)-1, 1)
			}
			name, value := d.pair()
			d.timedField(name, value, expireAt)
		})
	default:
		for items := d.unpack((*unpacked).listpack, 3); len(items) > 0; items = items[3:] {
			expireAt, err := strconv.ParseInt(string(items[2]), 10, 64)
			if err != nil {
				d.fail(errFieldTime)
			}
			d.timedField(items[0], items[1], expireAt)
		}
	}
}

var errFieldTime = corrupt("a hash field has an impossible expiry time")

func (d *decoder) valkeyField() {
	name, value := d.pair()
	// Reading the time may refill the window that the value lies in.
	if len(d.window)-d.pos < 8 && !d.long.takes(uint64(len(value))) {
		d.heldValue = d.copyTo(d.heldValue, value)
		value = d.heldValue
	}
	switch expireAt := d.millis(); expireAt {
	case NoExpiry:
		d.timedField(name, value, 0)
	case 0:
		d.timedField(name, value, 1)
	default:
		d.timedField(name, value, expireAt)
	}
}

func (d *decoder) timedField(name, value []byte, expireAt int64) {
	if expireAt < 0 {
		d.fail(errFieldTime)
	}
	if d.ok() {
		d.fail(d.sink.TimedField(name, value, expireAt))
	}
}
