package hash

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// Definition describes hashes to the rest of the server.
var Definition = &datatype.Definition{
	Type: object.Hash, Name: "hash", Kind: Kind{}, Format: rdb.Format{Kind: rdb.Hash},
	NewEncoder: func() datatype.Encoder { return new(encoder) },
	Load:       datatype.Loader{Field: loadField},
}

// LimitsOf returns the limits that the settings give.
func LimitsOf(s *config.Settings) Limits {
	return Limits{Entries: s.HashMaxListpackEntries, Value: s.HashMaxListpackValue}
}

type encoder struct{ cursor uint64 }

func (e *encoder) Begin(dst []byte, v *object.Value) []byte {
	e.cursor = 0
	return rdb.AppendLen(dst, uint64(Open(v).Len()))
}

func (e *encoder) Append(dst []byte, v *object.Value, size int) ([]byte, bool) {
	for {
		e.cursor = Open(v).Scan(e.cursor, datatype.ScanStep, func(field, value []byte) {
			dst = rdb.AppendString(rdb.AppendString(dst, field), value)
		})
		if e.cursor == 0 || len(dst) >= size {
			return dst, e.cursor == 0
		}
	}
}

func loadField(v *object.Value, s *config.Settings, name, value []byte) error {
	added := Open(v).Set(name, value, LimitsOf(s))
	return datatype.RequireNew(added, name)
}
