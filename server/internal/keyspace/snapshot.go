package keyspace

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/object"
)

// Saver takes one key of a snapshot. It is called by whichever thread owns the
// shard, from SnapshotStep or just before a write, and must not use the shard.
// v is valid only during the call.
type Saver func(db int, v *object.Value)

type snapshot struct {
	saver   Saver
	pending []*DB // flushed ones too
	value   object.Value
}

// StartSnapshot begins giving saver every key that the shard holds now, once
// each, as it is now. A shard runs one snapshot at a time.
func (s *Shard) StartSnapshot(saver Saver) {
	s.snapshot = &snapshot{saver: saver, pending: slices.Clone(s.open)}
	for _, d := range s.open {
		d.snapshotIndex = d.index
		d.table.StartSnapshot()
	}
}

// SnapshotStep saves a few more keys, and reports whether the snapshot has ended.
func (s *Shard) SnapshotStep() (done bool) {
	if s.snapshot == nil || len(s.snapshot.pending) == 0 {
		s.snapshot = nil
		return true
	}
	if d := s.snapshot.pending[0]; d.table.SnapshotStep() {
		d.table.StopSnapshot()
		s.snapshot.pending = s.snapshot.pending[1:]
	}
	return false
}

// StopSnapshot abandons the running snapshot, if there is one.
func (s *Shard) StopSnapshot() {
	if s.snapshot != nil {
		for _, d := range s.snapshot.pending {
			d.table.StopSnapshot()
		}
		s.snapshot = nil
	}
}

func (p *snapshot) save(d *DB, ref arena.Ref) {
	p.value = object.Value{Arena: d.arena, Ref: ref}
	p.saver(d.snapshotIndex, &p.value)
}

func (p *snapshot) needs(d *DB) bool { return p != nil && slices.Contains(p.pending, d) }
