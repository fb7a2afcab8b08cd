package bloom

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// Type is the number of Bloom filters.
const Type = object.FirstNative

var module = rdb.NewModuleID("dfc-bloom", 1)

// Definition describes Bloom filters to the rest of the server. Their name is RedisBloom's.
var Definition = &datatype.Definition{
	Type: Type, Name: "MBbloom--", Kind: Kind{}, Format: rdb.Format{Kind: rdb.Module, Module: module},
	NewEncoder: func() datatype.Encoder { return &datatype.PieceEncoder{Module: module, Piece: savedPiece} },
	Load:       datatype.Loader{Element: loadPiece, Finish: func(v *object.Value) error { return Open(v).Complete() }},
	Native:     &datatype.Native{Noun: "Bloom filter", CommandPrefix: "BF."},
}

func savedPiece(v *object.Value, i int) ([]byte, bool) {
	if f := Open(v); i < f.Pieces() {
		return f.Piece(i), true
	}
	return nil, false
}

func loadPiece(v *object.Value, _ *config.Settings, piece []byte) error {
	return Open(v).Restore(piece)
}
