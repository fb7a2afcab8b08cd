package bloom

import "github.com/dragonflycache/dragonflycache/server/internal/store/object"

// Kind implements object.Kind.
type Kind struct{}

// Encoding is what Redis reports for the value of any module.
func (Kind) Encoding(*object.Value) string { return "raw" }

// NodeBytes is the size of the layers, of which there are few.
func (Kind) NodeBytes(v *object.Value) int64 {
	_, _, bytes := Open(v).Totals()
	return bytes
}

// Free releases chunks from the last.
func (Kind) Free(v *object.Value, budget int) (done bool) {
	f := Open(v)
	for ; f.chunks() > 0 && budget > 0; budget-- {
		v.Arena.Free(f.chunk(f.chunks() - 1))
		f.setChunks(f.chunks() - 1)
	}
	return f.chunks() == 0
}

// Clone copies a filter by way of its saved form.
func (Kind) Clone(dst, src *object.Value) {
	from := Open(src)
	for i := 0; from.Layers() > 0 && i < from.Pieces(); i++ {
		_ = Open(dst).Restore(from.Piece(i)) // a live filter's pieces are valid
	}
}

// Relocate moves the chunks from cursor on.
func (Kind) Relocate(v *object.Value, cursor uint64, budget int) (next uint64) {
	f := Open(v)
	for i := int(cursor); i < f.chunks(); i++ {
		if i > int(cursor)+budget {
			return uint64(i)
		}
		f.setChunk(i, v.Arena.Relocate(f.chunk(i)))
	}
	return 0
}
