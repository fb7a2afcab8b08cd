package hash

import (
	"bytes"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/dict"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

// KeepExpiry, as an expiry time for Timed.Set, keeps the one that the field has.
const KeepExpiry = -1

// Set gives a field a value and an expiry time, or none for 0, and reports whether the field is new. Neither slice may be
// of this hash.
func (h Timed) Set(field, value []byte, at int64, limits Limits) (added bool) {
	if at <= 0 && !h.hasTTLs() {
		return Open(h.v).Set(field, value, limits)
	}
	_, old, found := Stored(h.v).Get(field, new(pack.Scratch))
	if at == KeepExpiry {
		at = old
	}
	if _, l, large := dict.Of(h.v); !large {
		records := l.Len()
		if !found {
			records++
		}
		if !limits.Allow(len(l), max(len(field), len(value)), records) {
			h.unpack()
		}
	}
	h.retime(old, at, func(at int64) {
		if t, _, large := dict.Of(h.v); large {
			h.setEntry(t, field, value, old, at)
		} else {
			h.setPacked(field, value, at)
		}
	})
	return !found
}

// SetExpiry gives a field, which must be stored, an expiry time or none.
func (h Timed) SetExpiry(field []byte, at int64) {
	value, old, _ := Stored(h.v).Get(field, new(pack.Scratch))
	if at == old {
		return
	}
	h.retime(old, at, func(at int64) {
		if t, packed, large := dict.Of(h.v); large {
			h.setEntry(t, field, value, old, at)
		} else {
			l, times := h.split(packed)
			_, index, _ := l.Find(field, pack.Pairs)
			dict.WriteStamp(times[index*timeBytes:], at)
		}
	})
}

// ExpiryRoom is the most memory that SetExpiry of these fields takes beyond a few bytes for each.
func (h Timed) ExpiryRoom(fields [][]byte) int64 {
	t, l, large := dict.Of(h.v)
	if !large {
		return int64(len(l) + l.Len()*timeBytes)
	}
	room := 0
	for _, field := range fields { // an entry is copied to gain or lose its stamp
		value, _, _ := Stored(h.v).Get(field, nil)
		room = max(room, len(field)+len(value))
	}
	if !h.hasTTLs() {
		room += scheduleBytes(depthFor(t.Len()))
	}
	return int64(room)
}

// retime wraps an edit that changes a field's expiry time from old to at.
func (h Timed) retime(old, at int64, edit func(at int64)) {
	at = min(at, LatestExpiry)
	sooner := at != 0 && at < h.earliest()
	if !h.hasTTLs() {
		h.beginTTLs()
	}
	edit(at)
	if sooner {
		h.announce(at)
	}
	if old != 0 && at == 0 || pack.FormOf(h.v.Bytes()) == pack.Nodes {
		h.settle()
	}
}

func (h Timed) setEntry(t dict.Table, field, value []byte, old, at int64) {
	if old != 0 {
		h.header().countTimed(-1)
	}
	if at != 0 {
		h.header().countTimed(1)
		s := h.schedule()
		s.lower(t.Part(field, s.depth()), at)
	}
	t.SetStamped(field, value, at)
}

func (h Timed) setPacked(field, value []byte, at int64) {
	l, _ := h.split(h.v.Bytes())
	offset, index, found := l.Find(field, pack.Pairs)
	if found {
		pack.Replace(h.v, l.Next(offset), pack.Text(value))
	} else {
		pack.Insert(h.v, offset, pack.Text(field), pack.Text(value))
		h.v.Resize(len(h.v.Bytes()) + timeBytes)
	}
	_, times := h.split(h.v.Bytes())
	dict.WriteStamp(times[index*timeBytes:], at)
}

func (h Timed) unpack() {
	if !h.hasTTLs() {
		Open(h.v).unpack()
		return
	}
	table := object.New(h.v.Arena, object.Hash, nil)
	dict.New(table.Arena, table.Resize(dict.HeaderSize), Open(h.v).Len()+1)
	for f := range Stored(h.v).Fields {
		Stored(&table).Set(f.Name, f.Value, f.ExpireAt, Limits{})
	}
	h.v.Set(table.Bytes())
	table.Arena.Free(table.Ref)
}

// Remove removes a field.
func (h Timed) Remove(field []byte) (found bool) {
	if !h.hasTTLs() {
		return Open(h.v).Remove(field)
	}
	if t, packed, large := dict.Of(h.v); large {
		entry := t.Find(field)
		if entry == 0 {
			return false
		}
		if t.Stamp(entry) != 0 {
			h.header().countTimed(-1)
		}
		t.Delete(field)
	} else {
		l, _ := h.split(packed)
		offset, index, found := l.Find(field, pack.Pairs)
		if !found {
			return false
		}
		h.v.Splice(len(l)+index*timeBytes, timeBytes, 0)
		pack.Delete(h.v, offset, 1, pack.Pairs)
	}
	h.settle()
	return true
}

// Expire stops collecting once it has looked at so many fields, or copied so many bytes of names.
const (
	expireFields = 256
	expireBytes  = 32 << 10
)

// Expire removes some of the expired fields, tells the value's home, and returns how many fields it looked at.
func (h Timed) Expire() (work int) {
	if !h.MayHaveExpired() {
		return 0
	}
	t, _, large := dict.Of(h.v)
	var due [][]byte
	if large {
		due, work = h.takeDueParts(t)
	} else {
		due, work = h.copyDueNames(), Open(h.v).Len()
	}
	h.removeExpired(due)
	return work
}

// takeDueParts returns the expired fields of a few parts, and takes them off the schedule.
func (h Timed) takeDueParts(t dict.Table) (due [][]byte, work int) {
	s := h.schedule()
	s.eachDue(1, h.now, func(part int) bool {
		next := int64(never)
		t.EachInPart(part, s.depth(), func(entry arena.Ref) bool {
			if at := t.Stamp(entry); h.expired(at) {
				due = append(due, t.Key(entry))
			} else if at != 0 {
				next = min(next, at)
			}
			work++
			return true
		})
		s.set(part, next)
		work++
		return work < expireFields
	})
	return due, work
}

func (h Timed) copyDueNames() (due [][]byte) {
	copied := 0
	for f := range Stored(h.v).Fields {
		if h.expired(f.ExpireAt) && len(due) < expireFields && copied < expireBytes {
			due, copied = append(due, bytes.Clone(f.Name)), copied+len(f.Name)
		}
	}
	return due
}

// ExpireField removes a field if it has expired, and tells the value's home.
func (h Timed) ExpireField(field []byte) {
	if _, at, _ := Stored(h.v).Get(field, new(pack.Scratch)); h.expired(at) {
		h.removeExpired([][]byte{field})
	}
}

func (h Timed) removeExpired(fields [][]byte) {
	if home, ok := h.v.Home.(object.TimedHome); ok && len(fields) > 0 {
		home.FieldsExpired(h.v, fields, len(fields) == Open(h.v).Len())
	}
	for _, field := range fields {
		h.Remove(field)
	}
}
