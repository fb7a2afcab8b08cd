package keyspace

import (
	"github.com/dragonflycache/dragonflycache/server/internal/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/object"
)

const (
	// Compaction starts when holes pass 1/holeShare of the data plus holeSlack, and
	// writers help with it at twice that.
	holeShare = 32
	holeSlack = 1 << 20

	compactSteps = 256 // buckets, or batches of nodes, in a slice
	nodeBatch    = 16
)

// compactor walks the tables, moving blocks out of the slabs that the arena drains.
type compactor struct {
	compacting bool
	dbAt       int // index into Shard.open
	cursor     uint64
	large      []largeValue // collections whose nodes are still to be moved
	holeFloor  int64        // holes that the last round could not close
}

// largeValue is named by key, since it may be changed or deleted between slices.
type largeValue struct {
	db     int
	key    string
	cursor uint64
}

func (s *Shard) holesPast(factor int64) bool {
	holes := s.Arena.Holes()
	s.holeFloor = min(s.holeFloor, holes)
	return holes > s.holeFloor+factor*(s.Arena.Used()/holeShare+holeSlack)
}

func (s *Shard) compactIfUrgent() {
	if s.holesPast(2) {
		s.compactSome()
	}
}

func (s *Shard) compactSome() (more bool) {
	if !s.compacting {
		if !s.holesPast(1) {
			return false
		}
		s.holeFloor = s.Arena.Holes() - s.Arena.PlanCompaction()
		s.compacting, s.dbAt, s.cursor = true, 0, 0
	}
	for range compactSteps {
		switch {
		case len(s.large) > 0:
			s.relocateLarge()
		case s.dbAt < len(s.open):
			d := s.open[s.dbAt]
			if s.cursor = d.table.Sweep(s.cursor, false, d.relocate); s.cursor == 0 {
				s.dbAt++
			}
		default:
			s.Arena.EndCompaction()
			s.compacting = false
			return false
		}
	}
	return true
}

func (d *DB) relocate(ref arena.Ref) arena.Ref {
	ref = d.arena.Relocate(ref)
	entry := object.At(d.arena, ref)
	if cursor := d.shard.relocateNodes(ref, 0); cursor != 0 {
		d.shard.large = append(d.shard.large, largeValue{d.index, string(entry.Key()), cursor})
	}
	return ref
}

func (s *Shard) relocateLarge() {
	v := &s.large[len(s.large)-1]
	key := []byte(v.key)
	if _, ref := s.DB(v.db).table.Find(s.Hasher.Hash(key), key); ref != 0 {
		if v.cursor = s.relocateNodes(ref, v.cursor); v.cursor != 0 {
			return
		}
	}
	s.large = s.large[:len(s.large)-1]
}

func (s *Shard) relocateNodes(ref arena.Ref, cursor uint64) (next uint64) {
	kind := s.Kinds[object.At(s.Arena, ref).Type()]
	if kind == nil {
		return 0
	}
	s.trash.value = object.Value{Arena: s.Arena, Ref: ref}
	return kind.Relocate(&s.trash.value, cursor, nodeBatch)
}
