package datatype

import (
	"fmt"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// ScanStep is how many elements of a hash table an Encoder writes between looks at the size.
const ScanStep = 32

// RequireNew is a Loader's error for a member that was not added because the value has it already.
func RequireNew(added bool, member []byte) error {
	if added {
		return nil
	}
	return fmt.Errorf("it holds %.200q twice", member)
}

// PieceEncoder is the Encoder of a native type. It writes a module value, and Loader.Element gets the pieces back in order.
type PieceEncoder struct {
	Module rdb.ModuleID
	// Piece returns piece i of v's saved form, or false after the last. A piece is written whole, so keep it to about 64 KiB.
	Piece func(v *object.Value, i int) ([]byte, bool)

	next int
}

// Begin implements Encoder.
func (e *PieceEncoder) Begin(w *rdb.Writer, _ *object.Value) {
	e.next = 0
	w.Buf = rdb.AppendModuleStart(w.Buf, e.Module)
}

// Continue implements Encoder.
func (e *PieceEncoder) Continue(w *rdb.Writer, v *object.Value) bool {
	for ; ; e.next++ {
		piece, ok := e.Piece(v, e.next)
		if !ok {
			w.Buf = rdb.AppendModuleEnd(w.Buf)
			return true
		}
		if w.Enough() {
			return false
		}
		w.ModulePiece(piece)
	}
}
