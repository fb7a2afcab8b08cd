package control

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"iter"
	"math/bits"
	"strconv"
	"strings"
)

// SlotCount is the number of slots among which keys are divided, as in Redis Cluster.
const SlotCount = 16384

// crcTables are for CRC-16/XMODEM. Table n gives the checksum of a byte that n zeros follow, with its two bytes
// swapped, so that it lines up with a little-endian word. The pointer and the wide entries each save an instruction a byte.
var crcTables = func() *[8][256]uint32 {
	tables := new([8][256]uint32)
	for i := range 256 {
		crc := uint16(i) << 8
		for n := range tables {
			for range 8 {
				crc = crc<<1 ^ crc>>15*0x1021
			}
			tables[n][i] = uint32(bits.ReverseBytes16(crc))
		}
	}
	return tables
}()

// SlotOf returns the slot of a key or a shard channel. If the name has a hash tag, such as {user1}, only that counts.
// It takes eight bytes at a time, and looks for a { on the way, since it runs for every command of a sharded cache.
func SlotOf(key []byte) int {
	const ones, highBits = 0x0101010101010101, 0x8080808080808080
	// Leading zeros do not change the checksum, so the short word comes first.
	var word, braces uint64
	next := (len(key)-1)&7 + 1
	if len(key) >= 8 {
		word = binary.LittleEndian.Uint64(key) << (uint(-next*8) % 64)
	} else {
		for _, b := range key {
			word = word>>8 | uint64(b)<<56
		}
	}
	var crc uint32
	for t := crcTables; ; next += 8 {
		unlike := word ^ ones*'{'
		braces |= (unlike - ones) &^ unlike
		var b [8]byte
		binary.LittleEndian.PutUint64(b[:], word^uint64(crc))
		crc = t[7][b[0]] ^ t[6][b[1]] ^ t[5][b[2]] ^ t[4][b[3]] ^ t[3][b[4]] ^ t[2][b[5]] ^ t[1][b[6]] ^ t[0][b[7]]
		if next >= len(key) {
			break
		}
		word = binary.LittleEndian.Uint64(key[next : next+8])
	}
	if braces&highBits != 0 {
		if tag := HashTag(key); tag != nil {
			return SlotOf(tag) // which has no }, and so no tag
		}
	}
	return int(bits.ReverseBytes16(uint16(crc)) % SlotCount)
}

// HashTag returns what stands between a name's first { and the next }, or nil if that is nothing.
func HashTag(name []byte) []byte {
	if open := bytes.IndexByte(name, '{'); open >= 0 {
		if length := bytes.IndexByte(name[open+1:], '}'); length > 0 {
			return name[open+1:][:length]
		}
	}
	return nil
}

// Slots is a set of slots. The zero value is empty. Its text is a list of ranges, such as "0-5460,6000".
type Slots [SlotCount / 64]uint64

// SlotRange returns the slots from first to last, inclusive.
func SlotRange(first, last int) (s Slots) {
	s.addRange(first, last)
	return s
}

func (s *Slots) addRange(first, last int) {
	for slot := first; slot <= last; slot += 64 - slot%64 {
		s[slot/64] |= ^uint64(0) >> (63 - min(last-slot, 63)) << (slot % 64)
	}
}

// AllSlots returns every slot.
func AllSlots() Slots { return SlotRange(0, SlotCount-1) }

// Add puts a slot in.
func (s *Slots) Add(slot int) { s[slot/64] |= 1 << (slot % 64) }

// Has reports whether a slot is in.
func (s *Slots) Has(slot int) bool { return s[uint(slot)/64%uint(len(s))]>>(uint(slot)%64)&1 != 0 }

// IsZero reports whether the set is empty.
func (s Slots) IsZero() bool { return s == Slots{} }

// Count is the number of slots.
func (s Slots) Count() (n int) {
	for _, word := range &s {
		n += bits.OnesCount64(word)
	}
	return n
}

// Union returns the slots that are in either set.
func (s Slots) Union(other Slots) Slots {
	for i := range s {
		s[i] |= other[i]
	}
	return s
}

// Without returns the slots that are not in the other set.
func (s Slots) Without(other Slots) Slots {
	for i := range s {
		s[i] &^= other[i]
	}
	return s
}

// Within returns the slots that are also in the other set.
func (s Slots) Within(other Slots) Slots { return s.Without(s.Without(other)) }

// Ranges yields the first and last slot of each unbroken range, in order.
func (s Slots) Ranges() iter.Seq2[int, int] {
	return func(yield func(first, last int) bool) {
		for first := s.next(0, 0); first < SlotCount; {
			end := s.next(first, ^uint64(0))
			if !yield(first, end-1) {
				return
			}
			first = s.next(end, 0)
		}
	}
}

// next returns the first slot from the given one on whose bit differs from skipped's, or SlotCount.
func (s *Slots) next(slot int, skipped uint64) int {
	for ; slot < SlotCount; slot += 64 - slot%64 {
		if word := (s[slot/64] ^ skipped) >> (slot % 64); word != 0 {
			return slot + bits.TrailingZeros64(word)
		}
	}
	return SlotCount
}

func (s Slots) String() string {
	var ranges []string
	for first, last := range s.Ranges() {
		text := strconv.Itoa(first)
		if last > first {
			text += "-" + strconv.Itoa(last)
		}
		ranges = append(ranges, text)
	}
	return strings.Join(ranges, ",")
}

// MarshalText implements encoding.TextMarshaler.
func (s Slots) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Slots) UnmarshalText(text []byte) (err error) {
	*s, err = ParseSlots(string(text))
	return err
}

// ParseSlots reads what [Slots.String] writes.
func ParseSlots(text string) (s Slots, err error) {
	if text == "" {
		return s, nil
	}
	for part := range strings.SplitSeq(text, ",") {
		first, last, err := parseRange(part)
		if err != nil {
			return Slots{}, err
		}
		s.addRange(first, last)
	}
	return s, nil
}

func parseRange(text string) (int, int, error) {
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	first, firstErr := strconv.ParseUint(from, 10, 16)
	last, lastErr := strconv.ParseUint(to, 10, 16)
	if firstErr != nil || lastErr != nil || first > last || last >= SlotCount {
		return 0, 0, fmt.Errorf("%q is not a slot or a range of slots from 0 to %d", text, SlotCount-1)
	}
	return int(first), int(last), nil
}
