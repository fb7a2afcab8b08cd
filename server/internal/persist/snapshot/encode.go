package snapshot

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/bloom"
	"github.com/dragonflycache/dragonflycache/server/internal/types/hash"
	"github.com/dragonflycache/dragonflycache/server/internal/types/list"
	"github.com/dragonflycache/dragonflycache/server/internal/types/set"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// auxMemcached precedes a key that has Memcached flags, and holds that field of its block.
const auxMemcached = "dfc-memcached"

// scanStep is how many elements of a hash or set are encoded between looks at the size.
const scanStep = 32

// kindOf and typeOf rely on both packages numbering the types alike, which a test checks.
func kindOf(t object.Type) rdb.Kind { return rdb.Kind(t) }
func typeOf(k rdb.Kind) object.Type { return object.Type(k) }

// Dump returns a value as DUMP replies with it.
func Dump(v *object.Value) []byte {
	var e encoder
	payload, _ := e.appendValue(rdb.AppendKind(nil, kindOf(v.Type())), v, math.MaxInt)
	return rdb.SealPayload(payload)
}

func appendKey(dst []byte, entry object.Entry) []byte {
	if field := entry.Field(object.Memcached); field != nil {
		dst = rdb.AppendAux(dst, auxMemcached, field)
	}
	expireAt := entry.ExpireAt()
	if expireAt == 0 {
		expireAt = rdb.NoExpiry
	}
	return rdb.AppendKey(dst, kindOf(entry.Type()), entry.Key(), expireAt)
}

// encoder writes values, and keeps its place in one between calls.
type encoder struct {
	begun  bool
	cursor uint64
	stream streamEncoder
}

// appendValue adds more of v to dst, until v ends or dst is about size bytes long. Until it
// reports done, it must be called again with the same, unchanged value.
func (e *encoder) appendValue(dst []byte, v *object.Value, size int) (_ []byte, done bool) {
	if v.Type() == object.String && size == math.MaxInt {
		return rdb.AppendString(dst, v.Bytes()), true
	}
	if !e.begun {
		dst, e.cursor = e.appendStart(dst, v), 0
	}
	switch v.Type() {
	case object.String:
		dst, done = e.appendString(dst, v.Bytes(), size)
	case object.List:
		dst, done = e.appendList(dst, list.Open(v), size)
	case object.Set:
		dst, done = e.appendSet(dst, set.Open(v), size)
	case object.Hash:
		dst, done = e.appendHash(dst, hash.Open(v), size)
	case object.SortedSet:
		dst, done = e.appendSortedSet(dst, zset.Open(v), size)
	case object.Stream:
		dst, done = e.stream.appendSome(dst, stream.Open(v), size)
	case object.Bloom:
		dst, done = e.appendBloom(dst, bloom.Open(v), size)
	}
	e.begun = !done
	return dst, done
}

func (e *encoder) appendStart(dst []byte, v *object.Value) []byte {
	switch v.Type() {
	case object.String:
		return rdb.AppendLen(dst, uint64(len(v.Bytes())))
	case object.List:
		return rdb.AppendLen(dst, uint64(list.Open(v).Len()))
	case object.Set:
		return rdb.AppendLen(dst, uint64(set.Open(v).Len()))
	case object.Hash:
		return rdb.AppendLen(dst, uint64(hash.Open(v).Len()))
	case object.SortedSet:
		return rdb.AppendLen(dst, uint64(zset.Open(v).Len()))
	case object.Stream:
		return e.stream.begin(dst, v)
	default:
		return rdb.AppendBloomStart(dst)
	}
}

func (e *encoder) appendString(dst, value []byte, size int) ([]byte, bool) {
	rest := value[e.cursor:]
	n := min(len(rest), size)
	e.cursor += uint64(n)
	return append(dst, rest[:n]...), n == len(rest)
}

func (e *encoder) appendList(dst []byte, l list.List, size int) ([]byte, bool) {
	for element := range l.Forward(int(e.cursor)) {
		e.cursor++
		dst = rdb.AppendString(dst, element)
		if len(dst) >= size {
			break
		}
	}
	return dst, int(e.cursor) == l.Len()
}

func (e *encoder) appendSet(dst []byte, s set.Set, size int) ([]byte, bool) {
	for {
		e.cursor = s.Scan(e.cursor, scanStep, func(member []byte) { dst = rdb.AppendString(dst, member) })
		if e.cursor == 0 || len(dst) >= size {
			return dst, e.cursor == 0
		}
	}
}

func (e *encoder) appendHash(dst []byte, h hash.Hash, size int) ([]byte, bool) {
	for {
		e.cursor = h.Scan(e.cursor, scanStep, func(field, value []byte) {
			dst = rdb.AppendString(rdb.AppendString(dst, field), value)
		})
		if e.cursor == 0 || len(dst) >= size {
			return dst, e.cursor == 0
		}
	}
}

func (e *encoder) appendSortedSet(dst []byte, z zset.Set, size int) ([]byte, bool) {
	for member, score := range z.Range(int(e.cursor), z.Len(), false) {
		e.cursor++
		dst = rdb.AppendScored(dst, member, score)
		if len(dst) >= size {
			break
		}
	}
	return dst, int(e.cursor) == z.Len()
}

func (e *encoder) appendBloom(dst []byte, f bloom.Filter, size int) ([]byte, bool) {
	for ; int(e.cursor) < f.Pieces(); e.cursor++ {
		if len(dst) >= size {
			return dst, false
		}
		dst = rdb.AppendBloomPiece(dst, f.Piece(int(e.cursor)))
	}
	return rdb.AppendBloomEnd(dst), true
}
