package datatype

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// String defines strings, whose value is just the bytes in the key's block. Bitmaps and HyperLogLogs are strings too.
var String = &Definition{
	Type: object.String, Name: "string", Format: rdb.Format{Kind: rdb.String},
	NewEncoder: func() Encoder { return new(stringEncoder) },
	Load:       Loader{Element: loadString},
}

type stringEncoder struct{ written int }

func (e *stringEncoder) Begin(w *rdb.Writer, v *object.Value) {
	e.written = 0
	w.Len(len(v.Bytes()))
}

func (e *stringEncoder) Continue(w *rdb.Writer, v *object.Value) bool {
	rest := v.Bytes()[e.written:]
	n := min(len(rest), w.Room())
	e.written += n
	w.Raw(rest[:n])
	return n == len(rest)
}

func loadString(v *object.Value, _ *config.Settings, data []byte) error {
	v.Set(data)
	return nil
}
