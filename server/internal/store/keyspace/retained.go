package keyspace

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// A retained value is a huge value that was deleted, replaced, expired or evicted before the snapshot had it.
// Tidy saves it a piece at a time and then frees it, so that no command waits for the copy.
//
// The budget counts it as freed already, or eviction would go on to take other keys in its place. Writes
// that use that memory too early borrow it from the snapshot's buffer, which slows them as it fills.
type retainedValue struct {
	unsavedKey
	ref  arena.Ref
	size int64
}

// overdraft is the memory over the limit that a shard's writes have taken on the credit of any shard's retained values.
// It outlasts the shard's own part of the snapshot.
type overdraft struct {
	lender    Saver
	bytes     int64
	exhausted bool // retained values no longer count as freed
}

// release frees a block that has left the table, as soon as no snapshot needs it.
func (d *DB) release(ref arena.Ref) {
	if d.hasTimed() {
		d.leaving(ref)
	}
	if d.shard.hidden != nil {
		d.countHidden(ref, -1)
	}
	if d.unsaved != nil && d.keepForSnapshot(ref) {
		return
	}
	d.shard.Discard(ref)
}

func (d *DB) keepForSnapshot(ref arena.Ref) (kept bool) {
	if d.unsavedStateOf(ref) == paid {
		return false
	}
	s := d.shard
	l := retainedValue{d.owe(object.At(d.arena, ref).Key(), unsavedRetained), ref, s.sizeOf(ref)}
	s.snapshot.retained = append(s.snapshot.retained, l)
	s.Budget.leaving.Add(l.size)
	s.ask()
	return true
}

func (s *Shard) hasRetained() bool { return s.snapshot != nil && len(s.snapshot.retained) > 0 }

// saveRetained saves a piece of the oldest retained value, and reports whether there was one.
func (s *Shard) saveRetained() bool {
	if !s.hasRetained() {
		return false
	}
	l := s.snapshot.retained[0]
	l.db.savePieceOf(l.ref)
	return true
}

// tidyRetained is saveRetained for when that can wait.
func (s *Shard) tidyRetained() bool {
	if !s.hasRetained() {
		return false
	}
	p := s.snapshot
	l := p.retained[0]
	return !p.saver.Full(l.db.snapshotIndex, p.view(l.db, l.ref)) && s.saveRetained()
}

func (s *Shard) freeRetained(ref arena.Ref) {
	p := s.snapshot
	i := slices.IndexFunc(p.retained, func(l retainedValue) bool { return l.ref == ref })
	s.Budget.leaving.Add(-p.retained[i].size)
	p.retained = slices.Delete(p.retained, i, i+1)
	if i < s.retainedAt {
		s.retainedAt--
	} else if i == s.retainedAt {
		s.retainedCursor = 0
	}
	s.Discard(ref)
	s.ask() // other shards may have overdrafts to repay
}

// borrow brings the overdraft up to date after the shard has grown by so many bytes.
func (s *Shard) borrow(grown int64) {
	leaving := s.Budget.leaving.Load()
	if leaving == 0 && s.overdraft.bytes == 0 && !s.overdraft.exhausted || s.overdraft.lender == nil {
		return
	}
	over, _ := s.overLimit()
	bytes := max(0, min(s.overdraft.bytes+grown, over, leaving))
	if bytes != s.overdraft.bytes || s.overdraft.exhausted {
		s.overdraft.exhausted = !s.overdraft.lender.Borrow(bytes-s.overdraft.bytes) && bytes > 0
		s.overdraft.bytes = bytes
	}
}
