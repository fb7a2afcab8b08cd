// Package names finds things by a short name, in any case, about as fast as a switch would. It touches nothing else.
package names

import (
	"encoding/binary"
	"strings"
)

const (
	// MaxLength is that of the longest name, whose length must fit in a byte.
	MaxLength = 255

	slots     = 2048
	headBytes = 7
	fold      = 0x20_2020_2020_2020
)

// Index has up to a thousand or so values. Once it is filled, any thread may read it.
type Index[T any] struct{ slots [slots]slot[T] }

type slot[T any] struct {
	head  uint64
	exact bool // only this name, in any case, has this head
	value *T
	name  *string
}

// Put gives a value its name, which is in lower case.
func (t *Index[T]) Put(name string, value *T) {
	*t.slotOf([]byte(name)) = slot[T]{headOf([]byte(name)), isShortWord(name), value, &name}
}

// headOf packs a name's length and its first bytes, which is all there is to most names. Setting one bit
// of each byte folds the case of letters.
func headOf(name []byte) uint64 {
	var word uint64
	switch n := uint(len(name)); {
	case n >= 4:
		last := min(n, headBytes) - 4
		word = uint64(binary.LittleEndian.Uint32(name)) | uint64(binary.LittleEndian.Uint32(name[last:]))<<(last*8&63)
	case n > 0:
		word = uint64(name[0]) | uint64(name[n>>1])<<(n>>1*8&63) | uint64(name[n-1])<<((n-1)*8&63)
	}
	return word | fold | uint64(len(name))<<56
}

func firstSlot(head uint64) uint64 { return head * 0x9E3779B97F4A7C15 >> 48 }

func isShortWord(name string) bool {
	return len(name) <= headBytes && !strings.ContainsFunc(name, func(r rune) bool { return r < 'a' || r > 'z' })
}

// slotOf returns the slot that has this name, or the free one where it belongs.
func (t *Index[T]) slotOf(name []byte) *slot[T] {
	head := headOf(name)
	for i := firstSlot(head); ; i++ {
		s := &t.slots[i%slots]
		if s.value == nil || s.head == head && (s.exact || Is(name, *s.name)) {
			return s
		}
	}
}

// Lookup returns what has this name, in any case, or nil.
func (t *Index[T]) Lookup(name []byte) *T {
	if len(name) > MaxLength {
		return nil
	}
	return t.slotOf(name).value
}

// Guess is Lookup for a name of this length that starts a word. It finds only short names of letters, and calls nothing.
func (t *Index[T]) Guess(word, length uint64) *T {
	head := word&(1<<(length*8&63)-1) | fold | length<<56
	for i := firstSlot(head); ; i++ {
		if s := &t.slots[i%slots]; s.head == head && s.exact || s.value == nil {
			return s.value
		}
	}
}

// Is reports whether arg is the given lower-case word, in any case.
func Is(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, b := range arg {
		if lower(b) != word[i] {
			return false
		}
	}
	return true
}

func lower(b byte) byte {
	if b-'A' < 26 {
		return b + 'a' - 'A'
	}
	return b
}
