package value

import "unsafe"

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

// stringBytes always leaves a byte after the header, so that the text of an empty string points into its allocation.
func stringBytes(length int) int { return (headerBytes + max(length, 1) + 7) &^ 7 }

func stringIn(memory []byte, length int) (Value, []byte) {
	return Value{unsafe.Pointer(&memory[0]), uint64(length)<<8 | uint64(KindString)}, memory[headerBytes : headerBytes+length]
}

// Constant makes a string that is charged to nobody, and that any number of machines may use at once.
func Constant(text string) Value {
	v, room := stringIn(make([]byte, stringBytes(len(text))), len(text))
	copy(room, text)
	*v.header() = header{hashText(text), constantMark}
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
	if size > len(h.arena)-h.arenaUsed {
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

// Text is a string's text, and "" for another kind. It must not be kept after the run: see Heap.UseArena.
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
func (v Value) sameText(other Value) bool { return other.IsString() && v.Text() == other.Text() }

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
