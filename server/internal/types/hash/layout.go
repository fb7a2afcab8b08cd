package hash

import (
	"encoding/binary"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/dict"
	"github.com/dragonflycache/dragonflycache/server/internal/types/pack"
)

// A hash has the type object.TimedHash for exactly as long as some field has a TTL. Its value is then that of a plain
// hash with more at the end, so that neither change of type rebuilds it:
//
//	packed:  pairs, then an expiry time or 0 for each
//	large:   the table's header, the schedule's Ref:8 and depth:1, the number of fields with a TTL:8
//
// A table has the expiry times as the stamps of its entries.
const (
	timeBytes = dict.StampBytes

	scheduleRefAt   = dict.HeaderSize
	scheduleDepthAt = scheduleRefAt + 8
	timedCountAt    = scheduleDepthAt + 1
	timedHeaderSize = timedCountAt + 8
)

// times is the expiry times of a packed hash. A plain one has none.
type times []byte

func (t times) of(index int) int64 {
	if len(t) == 0 {
		return 0
	}
	return dict.ReadStamp(t[index*timeBytes:])
}

func (t times) earliest() int64 {
	earliest := int64(never)
	for index := range len(t) / timeBytes {
		if at := t.of(index); at != 0 {
			earliest = min(earliest, at)
		}
	}
	return earliest
}

// timedHeader is the value of a large hash with TTLs.
type timedHeader []byte

func (h timedHeader) scheduleRef() arena.Ref {
	return arena.Ref(binary.LittleEndian.Uint64(h[scheduleRefAt:]))
}

func (h timedHeader) setScheduleRef(ref arena.Ref) {
	binary.LittleEndian.PutUint64(h[scheduleRefAt:], uint64(ref))
}

func (h timedHeader) timedFields() int { return int(binary.LittleEndian.Uint64(h[timedCountAt:])) }

func (h timedHeader) countTimed(change int) {
	binary.LittleEndian.PutUint64(h[timedCountAt:], uint64(h.timedFields()+change))
}

func (h Timed) hasTTLs() bool       { return h.v.Type() == object.TimedHash }
func (h Timed) header() timedHeader { return h.v.Bytes() }

func (h Timed) schedule() schedule {
	header := h.header()
	return scheduleAt(h.v.Arena, header.scheduleRef(), header[scheduleDepthAt])
}

// split takes a packed value apart.
func (h Timed) split(value pack.List) (pack.List, times) {
	if !h.hasTTLs() {
		return value, nil
	}
	end := len(value) - value.Len()*timeBytes
	return value[:end], times(value[end:])
}

// beginTTLs gives a plain hash room for expiry times.
func (h Timed) beginTTLs() {
	t, l, large := dict.Of(h.v)
	if large {
		clear(h.v.Resize(timedHeaderSize)[dict.HeaderSize:])
		h.replaceSchedule(t, nil)
	} else {
		clear(h.v.Resize(len(l) + l.Len()*timeBytes)[len(l):])
	}
	h.v.SetType(object.TimedHash)
}

func (h Timed) replaceSchedule(t dict.Table, old schedule) {
	header, depth := h.header(), depthFor(t.Len())
	ref := newSchedule(h.v.Arena, t, depth, old)
	if old != nil {
		t.Release(header.scheduleRef())
	}
	header.setScheduleRef(ref)
	header[scheduleDepthAt] = depth
}

// settle follows an edit of a hash that had TTLs. It makes the hash plain if none is left.
func (h Timed) settle() {
	t, value, large := dict.Of(h.v)
	switch {
	case !large:
		l, times := h.split(value)
		if times.earliest() != never {
			return
		}
		h.v.Resize(len(l))
	case h.header().timedFields() > 0:
		if s, want := h.schedule(), depthFor(t.Len()); want > s.depth() || want+1 < s.depth() {
			h.replaceSchedule(t, s)
		}
		return
	default:
		t.Release(h.header().scheduleRef())
		h.v.Resize(dict.HeaderSize)
	}
	h.v.SetType(object.Hash)
	h.announce(0)
}

func (h Timed) announce(at int64) {
	if home, ok := h.v.Home.(object.TimedHome); ok {
		home.FieldsDue(h.v, at)
	}
}

// TimedKind is the object.TimedKind of hashes with TTLs.
type TimedKind struct{ dict.Kind }

// Encoding implements object.Kind.
func (TimedKind) Encoding(v *object.Value) string {
	if pack.FormOf(v.Bytes()) == pack.Nodes {
		return "hashtable"
	}
	return "listpackex"
}

// Free implements object.Kind.
func (k TimedKind) Free(v *object.Value, budget int) (done bool) {
	if t, _, large := dict.Of(v); large && timedHeader(v.Bytes()).scheduleRef() != 0 {
		t.Release(timedHeader(v.Bytes()).scheduleRef())
		timedHeader(v.Bytes()).setScheduleRef(0)
	}
	return k.Kind.Free(v, budget)
}

// Relocate implements object.Kind.
func (k TimedKind) Relocate(v *object.Value, cursor uint64, budget int) (next uint64) {
	if header := timedHeader(v.Bytes()); pack.FormOf(header) == pack.Nodes {
		header.setScheduleRef(v.Arena.Relocate(header.scheduleRef()))
	}
	return k.Kind.Relocate(v, cursor, budget)
}

// Clone implements object.Kind.
func (TimedKind) Clone(dst, src *object.Value) {
	from, packed, large := dict.Of(src)
	if !large {
		dst.Set(packed)
		return
	}
	dst.SetType(object.Hash)
	dict.New(dst.Arena, dst.Resize(dict.HeaderSize), from.Len())
	for f := range Stored(src).Fields {
		Stored(dst).Set(f.Name, f.Value, f.ExpireAt, Limits{})
	}
}

// NextExpiry implements object.TimedKind.
func (TimedKind) NextExpiry(v *object.Value) int64 { return Stored(v).earliest() }

// Expire implements object.TimedKind.
func (TimedKind) Expire(v *object.Value, now int64) (work int, empty bool) {
	work = At(v, now).Expire()
	return work, Stored(v).Len() == 0
}
