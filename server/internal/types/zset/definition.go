package zset

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// Definition describes sorted sets to the rest of the server.
var Definition = &datatype.Definition{
	Type: object.SortedSet, Name: "zset", Kind: Kind{}, Format: rdb.Format{Kind: rdb.SortedSet},
	NewEncoder: func() datatype.Encoder { return new(encoder) },
	Load:       datatype.Loader{Scored: loadMember, PartBytes: func(length, _ int) int64 { return MemberBytes(length) }},
}

// LimitsOf returns the limits that the settings give.
func LimitsOf(s *config.Settings) Limits {
	return Limits{Entries: s.ZSetMaxListpackEntries, Value: s.ZSetMaxListpackValue}
}

type encoder struct{ written int }

func (e *encoder) Begin(w *rdb.Writer, v *object.Value) {
	e.written = 0
	w.Len(Open(v).Len())
}

func (e *encoder) Continue(w *rdb.Writer, v *object.Value) bool {
	z := Open(v)
	for member, score := range z.Range(e.written, z.Len(), false) {
		e.written++
		w.Scored(member, score)
		if w.Enough() {
			break
		}
	}
	return e.written == z.Len()
}

func loadMember(v *object.Value, s *config.Settings, member []byte, score float64) error {
	_, found := Open(v).Add(member, score, LimitsOf(s))
	return datatype.RequireNew(!found, member)
}
