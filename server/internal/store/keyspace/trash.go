package keyspace

import (
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// freeSlice is the number of blocks freed in one go.
const freeSlice = 2048

// trash is what has left the keyspace but is too large to free at once.
type trash struct {
	values []arena.Ref
	tables []*DB
	bytes  int64        // at most this much was put in since it was last empty
	value  object.Value // spares Discard an allocation
}

// Discard frees a block that is in no table, with its nodes. A huge value is freed in steps.
func (s *Shard) Discard(ref arena.Ref) {
	if !s.freeSome(ref) {
		s.trash.values = append(s.trash.values, ref)
		s.trash.bytes += s.sizeOf(ref)
	}
}

// sizeOf is the memory of a block and its nodes.
func (s *Shard) sizeOf(ref arena.Ref) int64 {
	size := int64(s.Arena.Size(ref))
	if kind := s.Kinds[object.At(s.Arena, ref).Type()]; kind != nil {
		s.trash.value = object.Value{Arena: s.Arena, Ref: ref}
		size += kind.NodeBytes(&s.trash.value)
	}
	return size
}

func (s *Shard) freeSome(ref arena.Ref) (done bool) {
	if kind := s.Kinds[object.At(s.Arena, ref).Type()]; kind != nil {
		s.trash.value = object.Value{Arena: s.Arena, Ref: ref}
		if !kind.Free(&s.trash.value, freeSlice) {
			return false
		}
	}
	s.Arena.Free(ref)
	return true
}

// emptyTrash frees a slice of the trash, and reports whether more can be freed.
func (s *Shard) emptyTrash() (more bool) {
	t := &s.trash
	if last := len(t.values) - 1; last >= 0 {
		if s.freeSome(t.values[last]) {
			t.values = t.values[:last]
		}
	} else if len(t.tables) > 0 && !s.snapshot.needs(t.tables[0]) {
		if d := t.tables[0]; d.drainTimed() && d.table.Drain(freeSlice, s.Discard) {
			t.tables = t.tables[1:]
		}
	}
	if len(t.values)+len(t.tables) == 0 {
		t.bytes = 0
	}
	return s.canEmptyTrash()
}

func (s *Shard) canEmptyTrash() bool {
	t := &s.trash
	return len(t.values) > 0 || len(t.tables) > 0 && !s.snapshot.needs(t.tables[0])
}
