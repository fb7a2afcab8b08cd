package snapshot

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// auxMemcached precedes a key that has Memcached flags, and holds that field of its block.
const auxMemcached = "dfc-memcached"

// Dump returns a value as DUMP replies with it.
func Dump(types *datatype.Registry, v *object.Value) []byte {
	e := encoder{types: types}
	payload, _ := e.appendValue(rdb.AppendKind(nil, types.Of(v.Type()).Format.Kind), v, math.MaxInt)
	return rdb.SealPayload(payload)
}

// encoder writes values of any type, and keeps its place in one between calls.
type encoder struct {
	types  *datatype.Registry
	byType [object.MaxTypes]datatype.Encoder // each made when first needed
	begun  bool
}

func (e *encoder) appendKey(dst []byte, entry object.Entry) []byte {
	if field := entry.Field(object.Memcached); field != nil {
		dst = rdb.AppendAux(dst, auxMemcached, field)
	}
	expireAt := entry.ExpireAt()
	if expireAt == 0 {
		expireAt = rdb.NoExpiry
	}
	return rdb.AppendKey(dst, e.types.Of(entry.Type()).Format.Kind, entry.Key(), expireAt)
}

// appendValue adds more of v to dst, until v ends or dst is about size bytes long. Until it
// reports done, it must be called again with the same, unchanged value.
func (e *encoder) appendValue(dst []byte, v *object.Value, size int) (_ []byte, done bool) {
	t := v.Type()
	if t == object.String && size == math.MaxInt {
		return rdb.AppendString(dst, v.Bytes()), true
	}
	if e.byType[t] == nil {
		e.byType[t] = e.types.Of(t).NewEncoder()
	}
	if !e.begun {
		dst = e.byType[t].Begin(dst, v)
	}
	dst, done = e.byType[t].Append(dst, v, size)
	e.begun = !done
	return dst, done
}
