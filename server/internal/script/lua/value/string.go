package value

import (
	"hash/maphash"
	"sync/atomic"
	"unsafe"
)

// MaxString is the longest string that a script can make.
const MaxString = 512 << 20

// header comes before a string's bytes, in the same allocation. Strings are not interned, and share no bytes.
type header struct {
	hash uint32 // 0 until it is needed
	mark uint32
}

const (
	headerBytes = int(unsafe.Sizeof(header{}))
	// constantMark is on strings that belong to no heap. Their headers are never written, so threads may share them.
	constantMark = ^uint32(0)
)

// longString is the length from which a string has a trailer, after its bytes.
const longString = 1024

// trailer lets long strings be compared again and again in constant time, as interned ones can.
type trailer struct {
	digest uint64
	class  uint64 // 0 until it is needed. Strings of one class are known to be equal.
}

const trailerBytes = int(unsafe.Sizeof(trailer{}))

var (
	digestSeed = maphash.MakeSeed()
	lastClass  atomic.Uint64
)

// stringBytes always leaves a byte after the header, so that the text of an empty string points into its allocation.
func stringBytes(length int) int {
	if length >= longString {
		length += trailerBytes
	}
	return (headerBytes + max(length, 1) + 7) &^ 7
}

func stringIn(memory []byte, length int) (Value, []byte) {
	return Value{unsafe.Pointer(&memory[0]), uint64(length)<<8 | uint64(KindString)}, memory[headerBytes : headerBytes+length]
}

// Literal makes a string for code that one machine has compiled for itself. A census counts it, since it may outlive that.
func Literal(text string) Value {
	v, room := stringIn(make([]byte, stringBytes(len(text))), len(text))
	copy(room, text)
	return v
}

// Constant makes a string that is charged to nobody, and that any number of machines may use at once.
func Constant(text string) Value {
	v := Literal(text)
	*v.header() = header{hashText(text), constantMark}
	if len(text) >= longString {
		v.trailer()
	}
	return v
}

var oneByteStrings = func() (all [256]Value) {
	for b := range all {
		all[b] = Constant(string([]byte{byte(b)}))
	}
	return all
}()

// CheckLength ends the run if no string may be so long.
func CheckLength(length int) {
	if uint(length) > MaxString {
		panic(errLongString)
	}
}

// NewString makes a string whose bytes the caller must fill in before it is used.
func (h *Heap) NewString(length int) (Value, []byte) {
	CheckLength(length)
	size := stringBytes(length)
	h.Charge(size)
	if size > len(h.arena)-h.arenaUsed || length >= longString {
		return stringIn(make([]byte, size), length)
	}
	v, room := stringIn(h.arena[h.arenaUsed:], length)
	h.arenaUsed += size
	*v.header() = header{}
	return v, room
}

// String makes a string of a copy of text.
func (h *Heap) String(text string) Value {
	if len(text) == 1 {
		return oneByteStrings[text[0]]
	}
	v, room := h.NewString(len(text))
	copy(room, text)
	return v
}

// StringOf is String for bytes.
func (h *Heap) StringOf(text []byte) Value {
	return h.String(unsafe.String(unsafe.SliceData(text), len(text)))
}

func (v Value) header() *header { return (*header)(v.p) }

// Text is a string's text, and "" for another kind. It must not be kept after the run: see Heap.Reuse.
func (v Value) Text() string {
	if !v.IsString() {
		return ""
	}
	return unsafe.String((*byte)(unsafe.Add(v.p, headerBytes)), v.n>>8)
}

// Bytes is Text without a copy. They must not be changed.
func (v Value) Bytes() []byte {
	text := v.Text()
	return unsafe.Slice(unsafe.StringData(text), len(text))
}

// sameText compares a string with a value that has the same second word.
func (v Value) sameText(other Value) bool {
	if len(other.Text()) < longString {
		return other.IsString() && v.Text() == other.Text()
	}
	a, b := v.trailer(), other.trailer()
	switch {
	case a.class == b.class:
	case a.digest != b.digest || v.Text() != other.Text():
		return false
	case v.header().mark != constantMark && (b.class < a.class || other.header().mark == constantMark):
		a.class = b.class
	case other.header().mark != constantMark:
		b.class = a.class
	}
	return true
}

// trailer is a long string's, filled in.
func (v Value) trailer() *trailer {
	t := (*trailer)(unsafe.Add(v.p, stringBytes(len(v.Text()))-trailerBytes))
	if t.class == 0 {
		*t = trailer{maphash.String(digestSeed, v.Text()), lastClass.Add(1)}
	}
	return t
}

// Hash is a string's hash, and 0 for another kind.
func (v Value) Hash() uint32 {
	if !v.IsString() {
		return 0
	}
	h := v.header()
	if h.hash == 0 {
		h.hash = hashText(v.Text())
	}
	return h.hash
}

// hashText has the low bits of Redis's Lua, since they decide the order of a table's fields. It is never 0.
func hashText(text string) uint32 {
	hash := uint32(len(text))
	for i := len(text) - 1; i >= 0; i-- {
		hash ^= hash<<5 + hash>>2 + uint32(text[i])
	}
	return hash | 1<<31
}
