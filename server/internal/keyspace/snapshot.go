package keyspace

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/object"
)

// A table hands over a whole bucket when a writer first touches it. Saving the large values among
// those would make one write cost many times its size, so they are only noted as owed, and saved
// by the walk or just before they themselves change. Huge collections stay owed until the end,
// when the snapshot's owner can take them in pieces.
const (
	largeBytes = 1 << 10
	hugeBytes  = 256 << 10
)

// Saver takes one key of a snapshot. It is called by whichever thread owns the
// shard, from SnapshotStep or just before a write, and must not use the shard.
// v is valid only during the call.
type Saver func(db int, v *object.Value)

type snapshot struct {
	saver       Saver
	pending     []*DB // flushed ones too
	large, huge []owedKey
	value       object.Value
}

// owedKey is still to be saved for as long as its database's owed set has it.
type owedKey struct {
	db  *DB
	key string
}

// StartSnapshot begins giving saver every key that the shard holds now, once
// each, as it is now. A shard runs one snapshot at a time.
func (s *Shard) StartSnapshot(saver Saver) {
	s.snapshot = &snapshot{saver: saver, pending: slices.Clone(s.open)}
	for _, d := range s.open {
		d.snapshotIndex, d.owed = d.index, nil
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

// SnapshotHuge returns the huge collection that the next SnapshotStep would save, or nil. The
// caller may read it a piece at a time, asking for it again for each. It is unchanged until the
// saver gets it, which a write to it brings about at once.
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

// StopSnapshot abandons the running snapshot, if there is one.
func (s *Shard) StopSnapshot() {
	if p := s.snapshot; p != nil {
		for _, d := range p.pending {
			d.table.StopSnapshot()
		}
		for _, owed := range slices.Concat(p.large, p.huge) {
			owed.db.owed = nil
		}
		s.snapshot = nil
	}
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
	switch {
	case nodes >= hugeBytes:
		p.huge = append(p.huge, d.owe(entry.Key()))
	case nodes+int64(len(entry.Bytes())) >= largeBytes:
		p.large = append(p.large, d.owe(entry.Key()))
	default:
		p.saver(d.snapshotIndex, v)
	}
}

func (d *DB) owe(key []byte) owedKey {
	if d.owed == nil {
		d.owed = map[string]struct{}{}
	}
	owed := owedKey{d, string(key)}
	d.owed[owed.key] = struct{}{}
	return owed
}

func (o owedKey) find() arena.Ref {
	if _, ok := o.db.owed[o.key]; !ok {
		return 0
	}
	key := []byte(o.key)
	_, ref := o.db.table.Find(o.db.shard.Hasher.Hash(key), key)
	return ref
}

func payLast(keys []owedKey) []owedKey {
	last := keys[len(keys)-1]
	if ref := last.find(); ref != 0 {
		last.db.pay(ref)
	}
	return keys[:len(keys)-1]
}

// beforeChange follows the table's own hook, before an entry's block is changed or given up.
func (d *DB) beforeChange(ref arena.Ref) {
	if d.owed != nil {
		d.pay(ref)
	}
}

func (d *DB) pay(ref arena.Ref) {
	key := object.At(d.arena, ref).Key()
	if _, ok := d.owed[string(key)]; !ok {
		return
	}
	if delete(d.owed, string(key)); len(d.owed) == 0 {
		d.owed = nil
	}
	p := d.shard.snapshot
	p.saver(d.snapshotIndex, p.view(d, ref))
}

func (p *snapshot) needs(d *DB) bool {
	return p != nil && (d.owed != nil || slices.Contains(p.pending, d))
}
