package keyspace

import (
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/dash"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

const (
	// chargeChunk is how far a shard's use may drift before it tells the budget,
	// so that shards seldom write to the same cache line.
	chargeChunk = 32 << 10

	// Shards with their share of the keys start evicting 1/headroomShare below the limit, which is the
	// room that lets the others catch up. One with very few may overdraw by 1/overdraftShare.
	headroomShare  = 128
	overdraftShare = 64

	// wasteShare is the part of the data that holes and spare pages come to once compaction is done, at most.
	wasteShare = 20
	// leastRoomShare is the part of the limit that no reservation takes from the shards.
	leastRoomShare = 64
)

// Budget is the one memory limit that all shards draw on. It is safe for concurrent use.
type Budget struct {
	// Ask, if set before the shards are used, must soon have Tidy run on every shard. A shard calls it
	// when it needs room that fuller ones should make, and when a retained value comes or goes.
	Ask func()

	limit    atomic.Int64
	overhead atomic.Int64
	ceded    atomic.Int64
	left     atomic.Int64 // see room
	roomMu   sync.Mutex   // held to work that out
	policy   atomic.Uint32
	sampling atomic.Pointer[Sampling]
	shards   atomic.Int64
	largest  atomic.Int64
	types    atomic.Uint32 // a bit for each that has been stored
	listed   atomic.Uint32 // and for each that has been in a timedIndex
	leaving  atomic.Int64  // the part of used that retained values hold
	orphaned atomic.Int64  // the part of used that only unsent replies hold
	_        [64]byte

	used      atomic.Int64
	resident  atomic.Int64 // without the shards' slack
	evictable atomic.Int64 // keys that the policy could take
	spared    atomic.Int64 // the shard that last wrote its only key while memory was short
}

// Configure sets the limit in bytes (0 for none) and what happens at it.
func (b *Budget) Configure(limit int64, policy Policy) {
	b.limit.Store(limit)
	b.policy.Store(uint32(policy))
	b.reckonRoom()
}

// SetSampling tunes the sampled policies.
func (b *Budget) SetSampling(s Sampling) { b.sampling.Store(&s) }

// SetOverhead counts memory outside the shards against the limit. The shards keep at least half of it,
// so that clients' buffers cannot empty the cache.
func (b *Budget) SetOverhead(bytes int64) {
	b.overhead.Store(bytes)
	b.reckonRoom()
}

// Cede implements ledger.Data.
func (b *Budget) Cede(bytes int64) {
	if bytes == b.ceded.Load() {
		return
	}
	before := b.ceded.Swap(bytes)
	b.reckonRoom()
	if bytes > before && b.Ask != nil && b.Over() {
		b.Ask()
	}
}

// Ceded is the part of the limit that reservations have taken from the shards.
func (b *Budget) Ceded() int64 { return max(b.share()-b.room(), 0) }

// Spare implements ledger.Data.
func (b *Budget) Spare() (now, byEvicting int64, ok bool) {
	share, resident := b.share(), b.resident.Load()
	if b.CanEvict() {
		byEvicting = max(resident-share/wasteShare-share/leastRoomShare, 0)
	}
	return share + share/wasteShare - resident, byEvicting, share > 0
}

// Compactable is the waste beyond what compaction leaves.
func (b *Budget) Compactable() int64 { return max(b.resident.Load()-b.Used()-b.Used()/wasteShare, 0) }

// Overhead is the memory outside the shards that counts against the limit.
func (b *Budget) Overhead() int64 { return min(b.overhead.Load(), b.limit.Load()/2) }

// Limit is the configured limit, or 0.
func (b *Budget) Limit() int64 { return b.limit.Load() }

// LargestValue is the size of the largest string written since the server was last empty, or 0 if all
// were small.
func (b *Budget) LargestValue() int64 { return b.largest.Load() }

// EverHeld reports whether any shard has had a value of this type.
func (b *Budget) EverHeld(kind object.Type) bool { return b.types.Load()>>kind&1 != 0 }

// EverListed reports whether Shard.SomeListedKey can ever have found a value of this type.
func (b *Budget) EverListed(kind object.Type) bool { return b.listed.Load()>>kind&1 != 0 }

func (b *Budget) noteListed(kind object.Type) { b.listed.Or(1 << kind) }

func (b *Budget) noteValue(kind object.Type, size int) {
	if !b.EverHeld(kind) {
		b.types.Or(1 << kind)
	}
	const small = 4 << 10
	if size > small && int64(size) > b.largest.Load() {
		b.largest.Store(int64(size))
	}
}

// Used is the memory that the shards hold for keys, values and tables.
func (b *Budget) Used() int64 { return b.used.Load() }

// Policy is the eviction policy.
func (b *Budget) Policy() Policy { return Policy(b.policy.Load()) }

// share is what the shards may hold while nothing is reserved, or 0 if there is no limit.
func (b *Budget) share() int64 { return b.limit.Load() - b.Overhead() }

// room is what the shards may hold now, or 0 if there is no limit.
func (b *Budget) room() int64 { return b.left.Load() }

func (b *Budget) reckonRoom() {
	b.roomMu.Lock()
	defer b.roomMu.Unlock()
	share := b.share()
	b.left.Store(max(share-b.ceded.Load(), min(share, max(share/leastRoomShare, dash.SegmentBytes))))
}

// Staying is Used without the values that only a snapshot still holds.
func (b *Budget) Staying() int64 { return b.used.Load() - b.leaving.Load() }

// Over reports whether the limit is exceeded.
func (b *Budget) Over() bool {
	room := b.room()
	return room > 0 && (b.Staying() > room || room < dash.SegmentBytes)
}

// Orphaned is the memory of values that have been deleted or changed, and are still being sent to clients.
func (b *Budget) Orphaned() int64 { return b.orphaned.Load() }

// TooManyOrphans reports whether such values take more than a quarter of the limit.
func (b *Budget) TooManyOrphans() bool { return b.pastOrphanShare(b.Orphaned()) }

func (b *Budget) pastOrphanShare(bytes int64) bool { return b.Limit() > 0 && bytes > b.Limit()/4 }

// MayPin reports whether replies may keep more of the shard's values.
func (s *Shard) MayPin() bool {
	return !s.Budget.pastOrphanShare(s.Budget.Orphaned() - s.orphaned + s.Arena.OrphanBytes())
}

// CouldOrphan reports whether a replica, which cannot evict, has room to keep this value and the pinned ones for their
// readers should its primary replace them all.
func (s *Shard) CouldOrphan(ref arena.Ref) bool {
	const leastShare = 32
	b := s.Budget
	s.Arena.SweepPins()
	room := b.Limit()/leastShare + max(b.room()-b.Used(), 0)/2
	return b.Limit() == 0 || s.Arena.PinnedBytesWith(ref) <= room/b.shards.Load()
}

// Refuses reports whether a command that adds data must be refused: the limit is exceeded and eviction
// cannot mend that, or it is near and eviction would give the cache over to orphans.
func (b *Budget) Refuses() bool {
	room := b.room()
	if orphaned := b.Orphaned(); room > 0 && orphaned > room/2 && b.Staying() > room-room/8 {
		return true
	}
	return b.Over() && (!b.CanEvict() || room < dash.SegmentBytes)
}

// FarOver is Refuses for the commands that are a way out of that state, such as setting a TTL or reading a queue. They
// add a little too, and so have a small share above the limit.
func (b *Budget) FarOver() bool {
	const graceShare = 32
	return b.Refuses() && b.Staying()-b.Limit() > b.Limit()/graceShare
}

// Fits reports whether a single allocation of this size can be kept.
func (b *Budget) Fits(bytes int64) bool {
	room := b.room()
	return room == 0 || b.Staying()+bytes <= room || bytes < room && b.CanEvict()
}

// CanEvict reports whether the policy has any key to take.
func (b *Budget) CanEvict() bool {
	policy := b.Policy()
	return policy != NoEviction && (!policy.volatile() || b.evictable.Load() > 0)
}

// account is what the budget knows of one shard.
type account struct {
	charged   int64
	resident  int64
	orphaned  int64
	evictable int64
	asked     bool // since the last Publish
	atEase    bool // the last write since then found nothing to do, so neither will one that takes no memory
}

func (s *Shard) charge() {
	if used := s.Arena.Used(); used != s.charged {
		if s.Budget.used.Add(used-s.charged) == 0 {
			s.Budget.largest.Store(0)
		}
		s.charged = used
	}
	if resident := s.Arena.Resident() - s.slack(); resident != s.resident {
		s.Budget.resident.Add(resident - s.resident)
		s.resident = resident
	}
	if orphaned := s.Arena.OrphanBytes(); orphaned != s.orphaned {
		s.Budget.orphaned.Add(orphaned - s.orphaned)
		s.orphaned = orphaned
	}
	if keys := s.countEvictable(); keys != s.evictable {
		s.Budget.evictable.Add(keys - s.evictable)
		s.evictable = keys
	}
}

func (s *Shard) countEvictable() int64 {
	all, expiring := s.census.keys()
	if s.policy.volatile() {
		return int64(expiring)
	}
	return int64(all)
}

// excess is overLimit without what is about to be freed.
func (s *Shard) excess() (excess, room int64) {
	excess, room = s.overLimit()
	if room != 0 && !s.overdraft.exhausted {
		excess -= s.Budget.leaving.Load()
	}
	return excess, room
}

// overLimit returns how far the server is over its limit, and the limit. Both are 0 if there is none.
func (s *Shard) overLimit() (over, room int64) {
	room = s.Budget.room()
	if room == 0 {
		return 0, 0
	}
	uncharged := s.Arena.Used() - s.charged
	if uncharged > chargeChunk || uncharged < -chargeChunk {
		s.charge()
		uncharged = 0
	}
	return s.Budget.used.Load() + uncharged - room, room
}

// duty is how much of the eviction falls to a shard. Hashing spreads new keys evenly, so shards that
// hold equally many keep a key equally long, whatever the sizes of their values.
type duty uint8

const (
	lastResort duty = iota // it has under half its share of the evictable keys
	ownWrites              // it has less than its share
	full
)

func (s *Shard) duty() duty {
	own, shards := s.countEvictable(), s.Budget.shards.Load()
	switch share := (s.Budget.evictable.Load() - s.evictable + own) / shards; {
	case own > 0 && own+own/64 >= share:
		return full
	case own > share/2:
		return ownWrites
	default:
		return lastResort
	}
}

// mustEvict reports whether this shard should evict, given the least duty that is called on.
func (s *Shard) mustEvict(least duty) bool {
	excess, room := s.excess()
	if room == 0 || excess <= -s.headroom(room) {
		return false
	}
	switch duty := s.duty(); {
	case duty < least:
		return false
	case duty == lastResort:
		return excess > room/overdraftShare
	default:
		return duty == full || excess > 0
	}
}

func (s *Shard) headroom(room int64) int64 {
	if s.Budget.shards.Load() == 1 {
		return 0
	}
	return room / headroomShare
}

// askIfShort calls on the other shards once half the headroom is gone.
func (s *Shard) askIfShort() {
	if excess, room := s.excess(); excess > -s.headroom(room)/2 {
		s.ask()
	}
}

func (s *Shard) ask() {
	if !s.asked && s.Budget.Ask != nil {
		s.charge()
		s.asked = true
		s.Budget.Ask()
	}
}
