package keyspace

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// A leaver is a huge value that was deleted, replaced, expired or evicted before the snapshot had it.
// Tidy saves it a piece at a time and then frees it, so that no command waits for the copy.
//
// The budget counts it as freed already, or eviction would go on to take other keys in its place. Writes
// that use that memory too early borrow it from the snapshot's buffer, which slows them as it fills.
type leaver struct {
	owedKey
	ref  arena.Ref
	size int64
}

// loan is the memory over the limit that a shard's writes have taken on the credit of any shard's leavers.
// It outlasts the shard's own part of the snapshot.
type loan struct {
	lender    Saver
	bytes     int64
	exhausted bool // leavers no longer count as freed
}

// release frees a block that has left the table, as soon as no snapshot needs it.
func (d *DB) release(ref arena.Ref) {
	if d.owed != nil && d.keepForSnapshot(ref) {
		return
	}
	d.shard.Discard(ref)
}

func (d *DB) keepForSnapshot(ref arena.Ref) (kept bool) {
	if how := d.debtOf(ref); how != owedInPieces {
		d.pay(ref, how)
		return false
	}
	s := d.shard
	l := leaver{d.owe(object.At(d.arena, ref).Key(), owedByLeaver), ref, s.sizeOf(ref)}
	s.snapshot.leavers = append(s.snapshot.leavers, l)
	s.Budget.leaving.Add(l.size)
	s.ask()
	return true
}

func (s *Shard) hasLeaver() bool { return s.snapshot != nil && len(s.snapshot.leavers) > 0 }

// saveLeaver saves a piece of the oldest leaver, and reports whether there was one.
func (s *Shard) saveLeaver() bool {
	if !s.hasLeaver() {
		return false
	}
	l := s.snapshot.leavers[0]
	l.db.payPiece(l.ref)
	return true
}

func (s *Shard) freeLeaver(ref arena.Ref) {
	p := s.snapshot
	i := slices.IndexFunc(p.leavers, func(l leaver) bool { return l.ref == ref })
	s.Budget.leaving.Add(-p.leavers[i].size)
	p.leavers = slices.Delete(p.leavers, i, i+1)
	if i < s.leaverAt {
		s.leaverAt--
	} else if i == s.leaverAt {
		s.leaverCursor = 0
	}
	s.Discard(ref)
	s.ask() // other shards may have loans to repay
}

// borrow brings the loan up to date after the shard has grown by so many bytes.
func (s *Shard) borrow(grown int64) {
	leaving := s.Budget.leaving.Load()
	if leaving == 0 && s.loan.bytes == 0 && !s.loan.exhausted || s.loan.lender == nil {
		return
	}
	over, _ := s.overLimit()
	bytes := max(0, min(s.loan.bytes+grown, over, leaving))
	if bytes != s.loan.bytes || s.loan.exhausted {
		s.loan.exhausted = !s.loan.lender.Borrow(bytes-s.loan.bytes) && bytes > 0
		s.loan.bytes = bytes
	}
}
