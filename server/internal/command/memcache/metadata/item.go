package metadata

import (
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// MaxKey is the length of the longest key that a Memcached client can name.
const MaxKey = 250

// IsItem reports whether an entry of database 0 is one that Memcached clients can read.
func IsItem(e object.Entry) bool {
	return e.Type() == object.String && len(e.Key()) > 0 && len(e.Key()) <= MaxKey
}

// A Class is a slab class: one of the allocator's size classes, numbered from 1. Zero is for no item.
type Class uint8

// Classes is one more than the highest.
const Classes = arena.Classes + 1

// ClassOf is the class that an entry's size puts it in.
func ClassOf(e object.Entry) Class { return ClassFor(len(e.Key()), len(e.Bytes()), e.Fields()) }

// ClassFor is ClassOf for an entry that does not exist.
func ClassFor(keyLen, valueLen int, fields object.Fields) Class {
	return Class(arena.ClassOf(object.BlockSize(keyLen, valueLen, fields)) + 1)
}

// TTL is the seconds that an entry has left at now, in Unix milliseconds, or -1 if it does not expire.
func TTL(e object.Entry, now int64) int64 {
	if e.ExpireAt() == 0 {
		return -1
	}
	return (e.ExpireAt() - now + 999) / 1000
}

// AppendEscaped appends a key in URI encoding, which keeps it to one word of a line.
func AppendEscaped(out, key []byte) []byte {
	const hex = "0123456789ABCDEF"
	for _, b := range key {
		if lower := b | 0x20; 'a' <= lower && lower <= 'z' || '0' <= b && b <= '9' || b == '-' || b == '.' || b == '_' || b == '~' {
			out = append(out, b)
		} else {
			out = append(out, '%', hex[b>>4], hex[b&0xF])
		}
	}
	return out
}

// IsPlain reports whether a key can stand in a line as it is.
func IsPlain(key []byte) bool {
	const del = 0x7F
	for _, b := range key {
		if b <= ' ' || b == del {
			return false
		}
	}
	return true
}
