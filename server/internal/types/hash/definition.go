package hash

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/types/dict"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// Definition describes hashes to the rest of the server.
var Definition = &datatype.Definition{
	Type: object.Hash, Name: "hash", Kind: Kind{}, Format: rdb.Format{Kind: rdb.Hash},
	NewEncoder: func() datatype.Encoder { return new(encoder) },
	Load:       datatype.Loader{Field: loadField, PartBytes: dict.EntryBytes},
}

// TimedDefinition describes hashes with field TTLs.
var TimedDefinition = &datatype.Definition{
	Type: object.TimedHash, Name: "hash", Variant: true, Kind: TimedKind{}, Format: rdb.Format{Kind: rdb.TimedHash},
	NewEncoder: func() datatype.Encoder { return new(timedEncoder) },
	Load: datatype.Loader{TimedField: loadTimedField, PartBytes: func(length, valueLength int) int64 {
		return dict.EntryBytes(length, valueLength+2*timeBytes)
	}},
}

// LimitsOf returns the limits that the settings give.
func LimitsOf(s *config.Settings) Limits {
	return Limits{Entries: s.HashMaxListpackEntries, Value: s.HashMaxListpackValue}
}

type encoder struct{ cursor uint64 }

func (e *encoder) Begin(w *rdb.Writer, v *object.Value) {
	e.cursor = 0
	w.Len(Open(v).Len())
}

func (e *encoder) Continue(w *rdb.Writer, v *object.Value) bool {
	for {
		e.cursor = Open(v).Scan(e.cursor, datatype.ScanStep, func(field, value []byte) {
			w.String(field)
			w.String(value)
		})
		if e.cursor == 0 || w.Enough() {
			return e.cursor == 0
		}
	}
}

func loadField(v *object.Value, s *config.Settings, name, value []byte) error {
	added := Open(v).Set(name, value, LimitsOf(s))
	return datatype.RequireNew(added, name)
}

type timedEncoder struct {
	cursor   uint64
	earliest int64
}

func (e *timedEncoder) Begin(w *rdb.Writer, v *object.Value) {
	e.cursor, e.earliest = 0, Stored(v).earliest()
	w.BeginTimedHash(Stored(v).Len(), e.earliest)
}

func (e *timedEncoder) Continue(w *rdb.Writer, v *object.Value) bool {
	write := func(f Field) { w.TimedField(f.Name, f.Value, f.ExpireAt, e.earliest) }
	for more := true; more; more = e.cursor != 0 && !w.Enough() {
		e.cursor = Stored(v).scanFields(e.cursor, datatype.ScanStep, write)
	}
	return e.cursor == 0
}

func loadTimedField(v *object.Value, s *config.Settings, name, value []byte, expireAt int64) error {
	if len(v.Bytes()) == 0 {
		v.SetType(object.Hash) // until a field has a TTL
	}
	return datatype.RequireNew(Stored(v).Set(name, value, expireAt, LimitsOf(s)), name)
}
