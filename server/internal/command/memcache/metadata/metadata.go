// Package metadata lays out what Memcached knows of a key beyond its value, in the key's object.Memcached field:
//
//	CAS token (8)  client flags (4)  last access in Unix seconds (4)  state (1)
//
// It touches only the entry that it is given.
package metadata

import (
	"encoding/binary"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// The bits of an item's state.
const (
	Stale   = 1 << iota // invalidated, and served until someone stores it again
	Claimed             // a client has been told to recache it
	Fetched
	zeroToken = object.ZeroToken
)

const (
	flagsAt  = 8
	accessAt = 12
	stateAt  = 16
)

// Field is an entry's field, or nil for a key that only Redis clients have used. Nil reads as all zero,
// and of the changes it bears only NoteFetch.
type Field []byte

// Of returns an entry's field.
func Of(e object.Entry) Field { return e.Field(object.Memcached) }

// Token returns the CAS token. A key gets one only when a client asks or chooses, and every write voids it.
func (f Field) Token() (token uint64, ok bool) {
	if f == nil {
		return 0, false
	}
	token = binary.LittleEndian.Uint64(f)
	return token, token != 0 || f[stateAt]&zeroToken != 0
}

// SetToken gives the item a token, which may be 0.
func (f Field) SetToken(token uint64) {
	binary.LittleEndian.PutUint64(f, token)
	f[stateAt] &^= zeroToken
	if token == 0 {
		f[stateAt] |= zeroToken
	}
}

// Flags are the client's.
func (f Field) Flags() uint32 { return f.uint32At(flagsAt) }

// LastAccess is in Unix seconds, or 0 if it is not known.
func (f Field) LastAccess() int64 { return int64(f.uint32At(accessAt)) }

// Idle is the seconds from the last access to now, in Unix milliseconds. It is 0 if that is not known.
func (f Field) Idle(now int64) int64 {
	if f.LastAccess() == 0 {
		return 0
	}
	return max(now/1000-f.LastAccess(), 0)
}

func (f Field) uint32At(offset int) uint32 {
	if f == nil {
		return 0
	}
	return binary.LittleEndian.Uint32(f[offset:])
}

// State is a set of Stale, Claimed and Fetched.
func (f Field) State() byte {
	if f == nil {
		return 0
	}
	return f[stateAt] &^ zeroToken
}

// WasFetched is "yes" or "no".
func (f Field) WasFetched() string {
	if f.State()&Fetched != 0 {
		return "yes"
	}
	return "no"
}

// Mark adds bits to the state.
func (f Field) Mark(state byte) { f[stateAt] |= state }

// Reset describes a new value, which has no token yet.
func (f Field) Reset(flags uint32, state byte, now int64) {
	clear(f[:flagsAt])
	binary.LittleEndian.PutUint32(f[flagsAt:], flags)
	binary.LittleEndian.PutUint32(f[accessAt:], uint32(now/1000))
	f[stateAt] = state &^ zeroToken
}

// NoteFetch records a read.
func (f Field) NoteFetch(now int64) {
	if f != nil {
		binary.LittleEndian.PutUint32(f[accessAt:], uint32(now/1000))
		f.Mark(Fetched)
	}
}
