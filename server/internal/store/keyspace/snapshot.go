package keyspace

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// A table hands over a whole bucket when a writer first touches it. Saving the large values among
// those would make one write cost many times its size, so they are only noted as unsaved, and saved
// by the walk or just before they themselves change. Huge values are taken in pieces: at the
// end, by a writer that waits for them, or in the background once they have left the table.
const (
	largeBytes          = 1 << 10
	hugeCollectionBytes = 256 << 10
	hugeStringBytes     = 4 << 20 // a string is much quicker to copy
)

// Saver takes the keys of a snapshot. It is called by whichever thread owns the
// shard, and must not use the shard. v is valid only during the call.
type Saver interface {
	// Save takes a key, from SnapshotStep or just before a write.
	Save(db int, v *object.Value)
	// SavePiece is Save for a huge value. It is called again, with the value unchanged, until it has all.
	SavePiece(db int, v *object.Value) (whole bool)
	// Borrow counts memory against the snapshot's buffer, or gives it back if bytes is negative, and
	// reports whether the buffer has room left.
	Borrow(bytes int64) (room bool)
}

type snapshot struct {
	saver       Saver
	pending     []*DB // flushed ones too
	large, huge []unsavedKey
	retained    []retainedValue
	value       object.Value
}

// unsavedState is what a snapshot still needs of a key that its table has handed over.
type unsavedState uint8

const (
	paid unsavedState = iota
	unsavedWhole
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

// SnapshotStep saves a few more keys, and reports whether the snapshot has ended.
func (s *Shard) SnapshotStep() (done bool) {
	switch p := s.snapshot; {
	case p == nil:
		return true
	case len(p.large) > 0:
		p.large = payLast(p.large)
	case len(p.pending) > 0:
		if d := p.pending[0]; d.table.SnapshotStep() {
			d.table.StopSnapshot()
			p.pending = p.pending[1:]
		}
	case len(p.huge) > 0:
		p.huge = payLast(p.huge)
	default:
		s.snapshot = nil
		return true
	}
	return false
}

// SnapshotHuge returns the huge value that the next SnapshotStep would save, or nil. The caller may
// read it a piece at a time, asking for it again for each. It is unchanged until the saver has all of it.
func (s *Shard) SnapshotHuge() (db int, v *object.Value) {
	p := s.snapshot
	if p == nil || len(p.large) > 0 || len(p.pending) > 0 || len(p.huge) == 0 {
		return 0, nil
	}
	last := p.huge[len(p.huge)-1]
	if ref := last.find(); ref != 0 {
		return last.db.snapshotIndex, p.view(last.db, ref)
	}
	return 0, nil
}

// Snapshotting reports whether a snapshot is running.
func (s *Shard) Snapshotting() bool { return s.snapshot != nil }

// HasUnsavedHuge reports whether a write to this key would first have to save a huge value.
func (d *DB) HasUnsavedHuge(hash uint64, key []byte) bool { return d.unsavedHuge(hash, key) != 0 }

// SavePieceOf saves a piece of what HasUnsavedHuge reports, and tells whether more is left.
func (d *DB) SavePieceOf(hash uint64, key []byte) (more bool) {
	ref := d.unsavedHuge(hash, key)
	return ref != 0 && d.savePieceOf(ref)
}

func (d *DB) unsavedHuge(hash uint64, key []byte) arena.Ref {
	if slot, ref := d.table.Find(hash, key); ref != 0 {
		d.table.BeforeWrite(slot)
		if d.unsaved[string(key)] == unsavedInPieces {
			return ref
		}
	}
	return 0
}

// StopSnapshot abandons the running snapshot, if there is one.
func (s *Shard) StopSnapshot() {
	if p := s.snapshot; p != nil {
		for _, d := range p.pending {
			d.table.StopSnapshot()
		}
		for _, unsaved := range slices.Concat(p.large, p.huge) {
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

// save takes an entry from a table.
func (p *snapshot) save(d *DB, ref arena.Ref) {
	v := p.view(d, ref)
	entry := v.Entry()
	var nodes int64
	if kind := d.shard.Kinds[entry.Type()]; kind != nil {
		nodes = kind.NodeBytes(v)
	}
	switch size := nodes + int64(len(entry.Bytes())); {
	case nodes >= hugeCollectionBytes || size >= hugeStringBytes:
		p.huge = append(p.huge, d.owe(entry.Key(), unsavedInPieces))
	case size >= largeBytes:
		p.large = append(p.large, d.owe(entry.Key(), unsavedWhole))
	default:
		p.saver.Save(d.snapshotIndex, v)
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

func payLast(keys []unsavedKey) []unsavedKey {
	last := keys[len(keys)-1]
	if ref := last.find(); ref != 0 {
		last.db.pay(ref, last.db.unsaved[last.key])
	}
	return keys[:len(keys)-1]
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
		d.pay(ref, d.unsavedStateOf(ref))
	}
}

func (d *DB) pay(ref arena.Ref, how unsavedState) {
	switch p := d.shard.snapshot; how {
	case unsavedWhole:
		p.saver.Save(d.snapshotIndex, p.view(d, ref))
		d.settle(ref)
	case unsavedInPieces, unsavedRetained:
		for more := true; more; {
			more = d.savePieceOf(ref)
		}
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
