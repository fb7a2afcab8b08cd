package set

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// Definition describes sets to the rest of the server.
var Definition = &datatype.Definition{
	Type: object.Set, Name: "set", Kind: Kind{}, Format: rdb.Format{Kind: rdb.Set},
	NewEncoder: func() datatype.Encoder { return new(encoder) },
	Load:       datatype.Loader{Element: loadMember, PartBytes: func(length, _ int) int64 { return MemberBytes(length) }},
}

// LimitsOf returns the limits that the settings give.
func LimitsOf(s *config.Settings) Limits {
	return Limits{Entries: s.SetMaxListpackEntries, Value: s.SetMaxListpackValue, Integers: s.SetMaxIntsetEntries}
}

type encoder struct{ cursor uint64 }

func (e *encoder) Begin(w *rdb.Writer, v *object.Value) {
	e.cursor = 0
	w.Len(Open(v).Len())
}

func (e *encoder) Continue(w *rdb.Writer, v *object.Value) bool {
	for {
		e.cursor = Open(v).Scan(e.cursor, datatype.ScanStep, w.String)
		if e.cursor == 0 || w.Enough() {
			return e.cursor == 0
		}
	}
}

func loadMember(v *object.Value, s *config.Settings, member []byte) error {
	added := Open(v).Add(member, LimitsOf(s))
	return datatype.RequireNew(added, member)
}
