package list

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// Definition describes lists to the rest of the server.
var Definition = &datatype.Definition{
	Type: object.List, Name: "list", Kind: Kind{}, Format: rdb.Format{Kind: rdb.List},
	NewEncoder: func() datatype.Encoder { return new(encoder) },
	Load:       datatype.Loader{Element: loadElement, PartBytes: func(length, _ int) int64 { return ElementBytes(length) }},
}

type encoder struct{ written int }

func (e *encoder) Begin(w *rdb.Writer, v *object.Value) {
	e.written = 0
	w.Len(Open(v).Len())
}

func (e *encoder) Continue(w *rdb.Writer, v *object.Value) bool {
	l := Open(v)
	for element := range l.Forward(e.written) {
		e.written++
		w.String(element)
		if w.Enough() {
			break
		}
	}
	return e.written == l.Len()
}

func loadElement(v *object.Value, _ *config.Settings, data []byte) error {
	Open(v).Push(Back, data)
	return nil
}
