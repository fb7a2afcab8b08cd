// Package object lays out the one block that holds a key, and gives handlers
// and collection packages a handle on the value inside it.
//
//	flags  key length  value length  key  value  [expiry] [clock] [memcached]
//	  1      1 or 4       1 or 4                    8        4        17
//
// The lengths take one byte each when both fit. The optional fields come last,
// so adding one moves nothing. A string's value is its bytes; a collection's is
// either its packed elements or the root of nodes elsewhere in the arena.
//
// It touches only the arena that it is given.
package object

import (
	"encoding/binary"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
)

// Fields is a set of optional fields.
type Fields uint8

// The optional fields, in the order in which they are stored.
const (
	Expiry    Fields = 1 << (iota + 4) // Unix milliseconds
	Clock                              // recency or frequency, for the sampled eviction policies
	Memcached                          // a CAS token of 8 bytes, then client flags and state

	allFields = Expiry | Clock | Memcached
	typeMask  = 0x0f
	longFlag  = 0x80

	shortHeader = 3
	longHeader  = 9
	maxTrailer  = 8 + 4 + MemcachedSize
)

// LargeBytes is the size from which a value may be read by other threads.
const LargeBytes = 32 << 10

// MemcachedSize is the size of the Memcached field.
const MemcachedSize = 17

// ZeroToken is the bit of that field's last byte which says that a CAS token of 0 is one that a client chose.
const ZeroToken = 1 << 3

func (f Fields) size() int {
	return int(f&Expiry/Expiry*8 + f&Clock/Clock*4 + f&Memcached/Memcached*MemcachedSize)
}

// Entry is a view of a key's block. It, and every slice that it returns, is
// valid until the block is changed or freed.
type Entry []byte

// At views the block at ref.
func At(a *arena.Arena, ref arena.Ref) Entry { return a.Unbounded(ref) }

func headerSize(keyLen, valueLen int) int {
	if keyLen|valueLen > 0xFF {
		return longHeader
	}
	return shortHeader
}

// BlockSize is the number of bytes that an entry needs. A large value has room for every optional field, since adding one must
// not move it: it may have readers, and would then be held twice.
func BlockSize(keyLen, valueLen int, fields Fields) int {
	switch {
	case keyLen|valueLen <= 0xFF:
		return shortHeader + keyLen + valueLen + fields.size()
	case valueLen < LargeBytes:
		return longHeader + keyLen + valueLen + fields.size()
	}
	return longHeader + keyLen + valueLen + maxTrailer
}

// Init writes a header and key into a block of BlockSize bytes, and returns
// the room for the value. The caller fills that and the optional fields.
func (e Entry) Init(kind Type, key []byte, valueLen int, fields Fields) []byte {
	keyAt := e.writeHeader(byte(kind)|byte(fields), len(key), valueLen)
	valueAt := keyAt + copy(e[keyAt:], key)
	return e[valueAt : valueAt+valueLen]
}

func (e Entry) writeHeader(flags byte, keyLen, valueLen int) (size int) {
	if headerSize(keyLen, valueLen) == shortHeader {
		e[0], e[1], e[2] = flags&^longFlag, byte(keyLen), byte(valueLen)
		return shortHeader
	}
	e[0] = flags | longFlag
	binary.LittleEndian.PutUint32(e[1:], uint32(keyLen))
	binary.LittleEndian.PutUint32(e[5:], uint32(valueLen))
	return longHeader
}

func (e Entry) bounds() (keyAt, valueAt, end int) {
	if e[0]&longFlag == 0 {
		valueAt = shortHeader + int(e[1])
		return shortHeader, valueAt, valueAt + int(e[2])
	}
	valueAt = longHeader + int(binary.LittleEndian.Uint32(e[1:]))
	return longHeader, valueAt, valueAt + int(binary.LittleEndian.Uint32(e[5:]))
}

// Type is the type of the value.
func (e Entry) Type() Type { return Type(e[0] & typeMask) }

// Fields is the set of optional fields present.
func (e Entry) Fields() Fields { return Fields(e[0]) & allFields }

// IsString reports whether the entry is a string of this length, with exactly these optional fields.
func (e Entry) IsString(length int, fields Fields) bool {
	_, valueAt, end := e.bounds()
	return e[0]&^longFlag == byte(String)|byte(fields) && end-valueAt == length
}

// Key is the key.
func (e Entry) Key() []byte {
	keyAt, valueAt, _ := e.bounds()
	return e[keyAt:valueAt:valueAt]
}

// Short reports whether the key and the value both have fewer than 256 bytes.
func (e Entry) Short() bool { return e[0]&longFlag == 0 }

// HasKey reports whether the entry has this key.
func (e Entry) HasKey(key []byte) bool {
	if e.Short() {
		return string(e[shortHeader:shortHeader+int(e[1])]) == string(key)
	}
	return string(e.Key()) == string(key)
}

// Bytes is the value.
func (e Entry) Bytes() []byte {
	_, valueAt, end := e.bounds()
	return e[valueAt:end:end]
}

// Size is the number of bytes of the block that are in use.
func (e Entry) Size() int {
	_, _, end := e.bounds()
	return end + e.Fields().size()
}

// Field is the bytes of one optional field, or nil if it is absent.
func (e Entry) Field(field Fields) []byte {
	if e.Fields()&field == 0 {
		return nil
	}
	_, _, end := e.bounds()
	return e[end+(e.Fields()&(field-1)).size():][:field.size()]
}

// ClearToken voids the Memcached CAS token, if there is one. Every write must.
func (e Entry) ClearToken() {
	if Fields(e[0])&Memcached != 0 {
		field := e.Field(Memcached)
		clear(field[:8])
		field[MemcachedSize-1] &^= ZeroToken
	}
}

// ExpireAt is the expiry time in Unix milliseconds, or 0 if there is none.
func (e Entry) ExpireAt() int64 {
	if Fields(e[0])&Expiry == 0 {
		return 0
	}
	_, _, end := e.bounds()
	return int64(binary.LittleEndian.Uint64(e[end:]))
}

// ExpiredAt reports whether the entry has an expiry time before now.
func (e Entry) ExpiredAt(now int64) bool {
	at := e.ExpireAt()
	return at != 0 && at < now
}

// PutExpireAt fills in the Expiry field, which must be present.
func (e Entry) PutExpireAt(at int64) {
	_, _, end := e.bounds()
	binary.LittleEndian.PutUint64(e[end:], uint64(at))
}
