package keyspace

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// A table hands over each entry once: to the walk, or just before it changes. Most are saved there and then. A huge
// value is only noted as unsaved, and taken in pieces: at the end, by a writer that waits for it, or in the background
// once it has left the table.
const hugeBytes = 256 << 10

// Saver takes the keys of a snapshot. It is called by whichever thread owns the
// shard, and must not use the shard. v is valid only during the call.
type Saver interface {
	// Save takes a key, from SnapshotStep or just before a write.
	Save(db int, v *object.Value)
	// SavePiece is Save for a huge value. It is called again, with the value unchanged, until it has all.
	SavePiece(db int, v *object.Value) (whole bool)
	// Full reports whether work that can wait should not give it more now: of the huge value v, or of any if v is nil.
	// If so, it has every shard tidied when that may have changed.
	Full(db int, v *object.Value) bool
	// Borrow counts memory against the snapshot's buffer, or gives it back if bytes is negative, and
	// reports whether the buffer has room left.
	Borrow(bytes int64) (room bool)
}

type snapshot struct {
	saver    Saver
	pending  []*DB // flushed ones too
	huge     []unsavedKey
	retained []retainedValue
	value    object.Value
}

// unsavedState is what a snapshot still needs of a key that its table has handed over.
type unsavedState uint8

const (
	paid unsavedState = iota
	unsavedInPieces
	unsavedRetained // the key's present value, if it has one, is not the one unsaved
)

// unsavedKey is still to be saved for as long as its database's unsaved set has it.
type unsavedKey struct {
	db  *DB
	key string
}

// StartSnapshot begins giving saver every key that the shard holds now, once
// each, as it is now. A shard runs one snapshot at a time.
func (s *Shard) StartSnapshot(saver Saver) {
	s.snapshot = &snapshot{saver: saver, pending: slices.Clone(s.open)}
	s.overdraft = overdraft{lender: saver}
	for _, d := range s.open {
		d.snapshotIndex, d.unsaved = d.index, nil
		d.table.StartSnapshot()
	}
}

// SnapshotStep saves one more key or one piece of a huge value, or looks for one, and reports whether the snapshot has ended.
func (s *Shard) SnapshotStep() (done bool) {
	switch p := s.snapshot; {
	case p == nil:
		return true
	case len(p.pending) > 0:
		if d := p.pending[0]; d.table.SnapshotStep() {
			d.table.StopSnapshot()
			p.pending = p.pending[1:]
		}
	case len(p.huge) > 0:
		last := len(p.huge) - 1
		if ref := p.huge[last].find(); ref == 0 || !p.huge[last].db.savePieceOf(ref) {
			p.huge = p.huge[:last]
		}
	default:
		s.snapshot = nil
		return true
	}
	return false
}

// Snapshotting reports whether a snapshot is running.
func (s *Shard) Snapshotting() bool { return s.snapshot != nil }

// SnapshotWalking reports whether a running snapshot has more than huge values left to save.
func (s *Shard) SnapshotWalking() bool { return s.snapshot != nil && len(s.snapshot.pending) > 0 }

// SnapshotFull reports whether writes should wait for room in a running snapshot's buffer.
func (s *Shard) SnapshotFull() bool { return s.snapshot != nil && s.snapshot.saver.Full(0, nil) }

// HasUnsavedHuge reports whether a change to this key's value would first have to save a huge one.
func (d *DB) HasUnsavedHuge(hash uint64, key []byte) bool {
	slot, ref := d.table.Find(hash, key)
	return ref != 0 && (d.table.Unsaved(slot) && d.isHuge(ref) || d.unsavedStateOf(ref) == unsavedInPieces)
}

// Readiness is whether a write may go ahead during a snapshot.
type Readiness uint8

// The answers of SaveAhead.
const (
	Ready      Readiness = iota
	MorePieces           // of a huge value are left
	NoRoom               // in the buffer; the shard is tidied when there may be
)

// SaveAhead does a bounded part of the saving that a write to this key would otherwise have to do at once. Unless
// the write is to change the value in place, a huge one can stay unsaved.
func (d *DB) SaveAhead(hash uint64, key []byte, inPlace bool) Readiness {
	p := d.shard.snapshot
	if p == nil {
		return Ready
	}
	slot, ref := d.table.Find(hash, key)
	if ref != 0 && d.table.Unsaved(slot) {
		if p.saver.Full(0, nil) {
			return NoRoom
		}
		d.table.BeforeWrite(slot)
	}
	switch {
	case ref == 0 || !inPlace || d.unsavedStateOf(ref) == paid:
		return Ready
	case p.saver.Full(d.snapshotIndex, p.view(d, ref)):
		return NoRoom
	case d.savePieceOf(ref):
		return MorePieces
	}
	return Ready
}

// StopSnapshot abandons the running snapshot, if there is one.
func (s *Shard) StopSnapshot() {
	if p := s.snapshot; p != nil {
		for _, d := range p.pending {
			d.table.StopSnapshot()
		}
		for _, unsaved := range p.huge {
			unsaved.db.unsaved = nil
		}
		for len(p.retained) > 0 {
			s.freeRetained(p.retained[0].ref)
		}
		s.snapshot = nil
	}
	s.borrow(-s.overdraft.bytes)
	s.overdraft = overdraft{}
}

func (p *snapshot) view(d *DB, ref arena.Ref) *object.Value {
	p.value = object.Value{Arena: d.arena, Ref: ref}
	return &p.value
}

func (d *DB) isHuge(ref arena.Ref) bool {
	entry := object.At(d.arena, ref)
	size := int64(len(entry.Bytes()))
	if kind := d.shard.Kinds[entry.Type()]; kind != nil {
		size += kind.NodeBytes(d.shard.snapshot.view(d, ref))
	}
	return size >= hugeBytes
}

// save takes an entry from a table.
func (p *snapshot) save(d *DB, ref arena.Ref) {
	if d.isHuge(ref) {
		p.huge = append(p.huge, d.owe(object.At(d.arena, ref).Key(), unsavedInPieces))
	} else {
		p.saver.Save(d.snapshotIndex, p.view(d, ref))
	}
}

func (d *DB) owe(key []byte, how unsavedState) unsavedKey {
	if d.unsaved == nil {
		d.unsaved = map[string]unsavedState{}
	}
	unsaved := unsavedKey{d, string(key)}
	d.unsaved[unsaved.key] = how
	return unsaved
}

func (o unsavedKey) find() arena.Ref {
	switch o.db.unsaved[o.key] {
	case paid:
		return 0
	case unsavedRetained:
		retained := o.db.shard.snapshot.retained
		return retained[slices.IndexFunc(retained, func(l retainedValue) bool { return l.unsavedKey == o })].ref
	}
	key := []byte(o.key)
	_, ref := o.db.table.Find(o.db.shard.Hasher.Hash(key), key)
	return ref
}

// unsavedStateOf is for a block that is in the table, or has only just left it. It follows the table's own hook.
func (d *DB) unsavedStateOf(ref arena.Ref) unsavedState {
	if d.unsaved != nil {
		if how := d.unsaved[string(object.At(d.arena, ref).Key())]; how != unsavedRetained {
			return how
		}
	}
	return paid
}

// beforeChange precedes a change to an entry's block.
func (d *DB) beforeChange(ref arena.Ref) {
	if d.unsaved != nil {
		d.saveRest(ref)
	}
}

// saveRest is for a writer that could not wait for SaveAhead.
func (d *DB) saveRest(ref arena.Ref) {
	for more := d.unsavedStateOf(ref) != paid; more; {
		more = d.savePieceOf(ref)
	}
}

func (d *DB) savePieceOf(ref arena.Ref) (more bool) {
	p := d.shard.snapshot
	more = !p.saver.SavePiece(d.snapshotIndex, p.view(d, ref))
	if !more {
		d.settle(ref)
	}
	return more
}

func (d *DB) settle(ref arena.Ref) {
	key := object.At(d.arena, ref).Key()
	how := d.unsaved[string(key)]
	delete(d.unsaved, string(key))
	if len(d.unsaved) == 0 {
		d.unsaved = nil
	}
	if how == unsavedRetained {
		d.shard.freeRetained(ref)
	}
}

func (p *snapshot) needs(d *DB) bool {
	return p != nil && (d.unsaved != nil || slices.Contains(p.pending, d))
}
