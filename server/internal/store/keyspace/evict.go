package keyspace

import (
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/dash"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

const (
	// writeCredit is what a write frees beyond its own growth while the server is over its limit.
	writeCredit = 4 << 10
	// backlogSlice is what one slice of background eviction frees.
	backlogSlice = 256 << 10
	// urgentSlice is the most that one frees for memory that is in use already, beside the data.
	urgentSlice = 1 << 20
)

// AfterWrite runs between commands. It makes room for a write that found the
// shard holding usedBefore bytes; near is the hash of the key written. Unless
// mayRemove is set, it evicts nothing.
func (s *Shard) AfterWrite(db int, near uint64, usedBefore int64, mayRemove bool) {
	if s.policy == Dash {
		s.DB(db).table.Weigh(s.Arena.Used() - usedBefore)
	}
	if !s.atEase || s.Arena.Used() != usedBefore {
		s.payForWrite(db, near, usedBefore, mayRemove)
	}
}

func (s *Shard) payForWrite(db int, near uint64, usedBefore int64, mayRemove bool) {
	s.Arena.SweepPins()
	roomy := mayRemove && s.makeRoom(db, near, usedBefore)
	if s.overdraft.lender != nil {
		s.borrowForWrite(db, near, usedBefore, mayRemove)
	}
	s.compactInStep()
	s.atEase = roomy && s.overdraft.lender == nil && !s.compacting
}

// makeRoom reports whether there was room already.
func (s *Shard) makeRoom(db int, near uint64, usedBefore int64) (roomy bool) {
	excess, room := s.excess()
	if room == 0 || excess <= -s.headroom(room) {
		return true
	}
	s.followPolicy()
	if s.policy == NoEviction {
		s.makeRoomWithoutEvicting(excess)
		return false
	}
	if share := s.Budget.share(); s.Arena.Used()-usedBefore > share {
		s.DB(db).evictOversized(near, share)
	}
	s.evictTo(usedBefore-writeCredit, lastResort, near)
	s.askIfShort()
	return false
}

// borrowForWrite covers what a write took of retained values' memory. If it was too large or too quick to be slowed
// in time, other keys make room. Failing that, the limit comes before latency: retained values are saved on the spot.
func (s *Shard) borrowForWrite(db int, near uint64, usedBefore int64, mayRemove bool) {
	used := s.Arena.Used()
	s.borrow(used - usedBefore)
	if !s.overdraft.exhausted {
		return
	}
	if mayRemove {
		s.makeRoom(db, near, usedBefore)
	} else if s.Expiry == DeleteExpired && s.Budget.CanEvict() {
		s.ask() // only this write may not evict
		return
	}
	for more := true; more && s.Arena.Used() > usedBefore && s.mustEvict(lastResort); {
		more = s.emptyTrash() || s.Arena.Used() > usedBefore && s.saveRetained()
	}
	s.borrow(s.Arena.Used() - used)
}

// evictOversized takes the key just written if it alone is over the limit, which would otherwise cost
// every other key first.
func (d *DB) evictOversized(hash uint64, room int64) {
	owner := (*tableOwner)(d)
	d.table.Scan(hash, func(ref arena.Ref) {
		entry := object.At(d.arena, ref)
		if int64(entry.Size()) > room && owner.Evictable(ref) && (entry.ExpireAt() != 0 || !d.shard.policy.volatile()) {
			hash := owner.Hash(ref)
			d.table.Delete(d.table.Locate(hash, ref))
			d.remove(hash, ref, Evicted)
		}
	})
}

func (s *Shard) makeRoomWithoutEvicting(excess int64) {
	if excess > 0 && !s.emptyTrash() {
		s.reapForRoom()
	}
}

func (s *Shard) evictBacklog() (more bool) {
	if s.policy == NoEviction {
		return false
	}
	before := s.Arena.Used()
	excess, _ := s.excess()
	urgent := min(excess, s.Budget.Limit()-s.Budget.room()) / 4
	s.evictTo(before-min(max(urgent, backlogSlice), urgentSlice), full, s.nextHand())
	if s.Arena.Used() >= before {
		return false
	}
	if urgent > backlogSlice { // whoever took the room needs pages, and holes are none
		s.compactInStep()
	}
	// Shards take turns at being the fuller one, so each must call the others back.
	more = s.mustEvict(full)
	if !more {
		s.askIfShort()
	}
	return more
}

// evictTo frees memory until the shard need evict no more or is down to floor bytes. What nobody can read any
// more goes before live keys.
func (s *Shard) evictTo(floor int64, least duty, near uint64) {
	for s.Arena.Used() > floor && s.mustEvict(least) {
		before := s.Arena.Used()
		if s.emptyTrash() || s.Arena.Used() < before || s.reapForRoom() {
			continue
		}
		if s.sparesLastKey(least == lastResort) {
			return
		}
		if !s.evictOne(near) {
			return
		}
	}
}

func (s *Shard) evictOne(near uint64) (found bool) {
	d, ref := s.victim(near)
	if ref == 0 {
		return false
	}
	why := Evicted
	if d.expired(ref) {
		why = Expired
	}
	d.remove((*tableOwner)(d).Hash(ref), ref, why)
	return true
}

// GiveBack returns about so many bytes to the system in one go, for a command that cannot run without them, and
// reports whether it found any. It moves blocks, so no value may be open. Unless mayRemove is set, it evicts nothing.
func (s *Shard) GiveBack(bytes int64, mayRemove bool) (found bool) {
	before := s.Arena.Resident()
	s.followPolicy()
	s.compactFully()
	// A round of compaction is worth its walk only for so many holes.
	floor := s.Arena.Used() - max(bytes-(before-s.Arena.Resident()), 2*s.holeAllowance())
	if before-s.Arena.Resident() < bytes && mayRemove && s.policy != NoEviction {
		for s.Arena.Used() > floor && (s.freeDead() || s.evictOne(s.nextHand())) {
		}
		s.compactFully()
	}
	s.Publish()
	return s.Arena.Resident() < before
}

// freeDead frees a slice of what no key holds any more, and reports whether there was any.
func (s *Shard) freeDead() bool {
	if !s.canEmptyTrash() {
		return s.saveRetained()
	}
	s.emptyTrash()
	return true
}

// nextHand stands in for the key last written, stepping evenly through hash space.
func (s *Shard) nextHand() uint64 {
	s.hand += 0x9E3779B97F4A7C15
	return s.hand
}

// sparesLastKey reports whether the shard is down to one key that other shards' keys should go before.
func (s *Shard) sparesLastKey(justWritten bool) bool {
	b := s.Budget
	others := b.evictable.Load() - s.evictable
	if s.countEvictable() != 1 || others == 0 || s.Arena.Used() > b.room() {
		return false
	}
	if justWritten {
		b.spared.Store(int64(s.Index))
	}
	return others >= b.shards.Load() || b.spared.Load() == int64(s.Index)
}

// victim takes the policy's choice out of its table.
func (s *Shard) victim(near uint64) (*DB, arena.Ref) {
	if s.policy.table() == dash.None {
		return s.sampledVictim(near)
	}
	s.tables = s.tables[:0]
	for _, d := range s.open {
		s.tables = append(s.tables, d.table)
	}
	i, ref := dash.Evict(s.tables, s.Arena.Used(), near)
	if ref == 0 {
		return nil, 0
	}
	return s.open[i], ref
}
