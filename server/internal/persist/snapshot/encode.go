package snapshot

import (
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// AuxMemcached precedes a key that has Memcached flags, and holds that field of its block.
const AuxMemcached = "dfc-memcached"

// Dump gives write a value as DUMP replies with it, in pieces that are valid only during the call.
// fieldTTLs is the dialect for a hash that has them.
func Dump(types *datatype.Registry, v *object.Value, fieldTTLs rdb.Dialect, write func(piece []byte)) {
	var sum uint64
	kind := types.Of(v.Type()).KindOf(v)
	w := rdb.Writer{Dialect: kind.Dialect(), Drain: func(full []byte) []byte {
		sum = rdb.Checksum(sum, full)
		write(full)
		return full[:0]
	}}
	if kind == rdb.TimedHash {
		w.Dialect = fieldTTLs
	}
	w.KeyStart(kind, rdb.NoExpiry) // which is only the type
	e := encoder{types: types}
	e.writeValue(&w, v)
	write(w.Dialect.SealPayloadEnd(w.Buf, sum))
}

// encoder writes values of any type, and keeps its place in one between calls.
type encoder struct {
	types  *datatype.Registry
	byType [object.MaxTypes]datatype.Encoder // each made when first needed
	begun  bool
}

func (e *encoder) writeKey(w *rdb.Writer, v *object.Value) {
	entry := v.Entry()
	if field := entry.Field(object.Memcached); field != nil {
		w.Buf = rdb.AppendAux(w.Buf, AuxMemcached, field)
	}
	expireAt := entry.ExpireAt()
	if expireAt == 0 {
		expireAt = rdb.NoExpiry
	}
	w.KeyStart(e.types.Of(entry.Type()).KindOf(v), expireAt)
	w.String(entry.Key())
}

func (e *encoder) writeValue(w *rdb.Writer, v *object.Value) {
	if v.Type() == object.String {
		w.String(v.Bytes())
		return
	}
	for !e.writePiece(w, v) {
		w.Flush()
	}
}

// writePiece writes more of v, until v ends or w has enough. Until it reports done, it must be called again with
// the same, unchanged value.
func (e *encoder) writePiece(w *rdb.Writer, v *object.Value) (done bool) {
	t := v.Type()
	if e.byType[t] == nil {
		e.byType[t] = e.types.Of(t).NewEncoder()
	}
	if !e.begun {
		e.byType[t].Begin(w, v)
	}
	done = e.byType[t].Continue(w, v)
	e.begun = !done
	return done
}
