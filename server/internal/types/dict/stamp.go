package dict

import (
	"encoding/binary"
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
)

// An entry may end with a stamp, a number above zero that is its owner's to interpret. The length of its value then has
// the long form, with the top bit set, so an entry without a stamp spends nothing on the possibility.
const (
	stampedFlag = 1 << 31
	// StampBytes is the size of a stored stamp.
	StampBytes = 6
)

// ReadStamp decodes a stamp.
func ReadStamp(src []byte) int64 {
	return int64(binary.LittleEndian.Uint32(src)) | int64(binary.LittleEndian.Uint16(src[4:]))<<32
}

// WriteStamp encodes a stamp.
func WriteStamp(dst []byte, stamp int64) {
	binary.LittleEndian.PutUint32(dst, uint32(stamp))
	binary.LittleEndian.PutUint16(dst[4:], uint16(stamp>>32))
}

// stampRoom is where an entry has its stamp, or nil.
func (t Table) stampRoom(entry arena.Ref) []byte {
	_, rest := load(t.a.From(entry))
	if rest[0] != longLength || binary.LittleEndian.Uint32(rest[1:])&stampedFlag == 0 {
		return nil
	}
	_, rest = load(rest)
	return rest
}

// Stamp is an entry's stamp, or 0.
func (t Table) Stamp(entry arena.Ref) int64 {
	if room := t.stampRoom(entry); room != nil {
		return ReadStamp(room)
	}
	return 0
}

// SetStamped gives key a value and a stamp, or none for 0. Both slices may be of the key's own entry.
func (t Table) SetStamped(key, value []byte, stamp int64) {
	hash := t.hash(key)
	s, slots, i := t.probe(hash, key)
	old := slots[i].entry()
	if old != 0 && t.overwrite(old, value, stamp) {
		return
	}
	slots[i] = s.tag(hash) | slot(t.newStamped(key, value, stamp))
	if old == 0 {
		t.added(s)
	} else {
		t.Release(old)
	}
}

func (t Table) overwrite(entry arena.Ref, value []byte, stamp int64) (fits bool) {
	_, held := t.Pair(entry)
	room := t.stampRoom(entry)
	if len(held) != len(value) || (room == nil) != (stamp == 0) {
		return false
	}
	copy(held, value)
	if room != nil {
		WriteStamp(room, stamp)
	}
	return true
}

func (t Table) newStamped(key, value []byte, stamp int64) arena.Ref {
	if stamp == 0 {
		return t.newEntry(key, value)
	}
	ref := t.Alloc(storedSize(len(key)) + 5 + len(value) + StampBytes)
	rest := store(t.a.From(ref), key)
	rest[0] = longLength
	binary.LittleEndian.PutUint32(rest[1:], uint32(len(value))|stampedFlag)
	WriteStamp(rest[5+copy(rest[5:], value):], stamp)
	return ref
}

// Part says in which of 2^depth equal parts of hash space a key lies.
func (t Table) Part(key []byte, depth uint8) int { return int(t.hash(key) >> (64 - depth)) }

// EachInPart yields the entries of one such part. There must be no more parts than entries.
func (t Table) EachInPart(part int, depth uint8, yield func(entry arena.Ref) bool) {
	position := uint64(part) << (64 - depth)
	for last := position | math.MaxUint64>>depth; ; position++ {
		s := t.segmentFor(position)
		from := position << s.depth()
		position = min(last, position|math.MaxUint64>>s.depth())
		if !t.eachInPlaces(s, from, position<<s.depth()|(1<<s.depth()-1), yield) || position == last {
			return
		}
	}
}

func (t Table) eachInPlaces(s segment, from, to uint64, yield func(entry arena.Ref) bool) (more bool) {
	slots, i := t.slots(s), s.homeOfPlace(from)
	for homes, left := s.homeOfPlace(to)-i, len(slots); left > 0 && (homes > 0 || slots[i] != 0); homes, left = homes-1, left-1 {
		if place := s.place(slots[i].tag()); slots[i] != 0 && from <= place && place <= to && !yield(slots[i].entry()) {
			return false
		}
		i = s.after(i)
	}
	return true
}
