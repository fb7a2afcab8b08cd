package keyspace

import (
	"math"
	"math/bits"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

const (
	// A round of compaction starts when holes pass 1/holeShare of the data plus holeSlack, and writers
	// see to it that the round is over before as many again have opened.
	holeShare = 64
	holeSlack = 512 << 10
	// Freeing a huge value opens holes all over, and gives back hardly a page until it is done and its
	// neighbours have moved. Writers see to each of those two jobs before they have taken 1/overrunShare of
	// the limit in new pages.
	overrunShare = 48
	// restMillis is how long holes that a round could not close are left alone.
	restMillis = 10_000

	compactSteps = 256 // buckets, or batches of nodes, in a slice
	nodeBatch    = 16
)

// compactor walks the tables, moving blocks out of the slabs that the arena drains.
type compactor struct {
	thrift     uint8
	compacting bool
	toWalk     []*DB // flushed ones too, which a snapshot may keep for long; one that is being freed looks empty
	cursor     uint64
	inIndex    int          // if not 0, the cursor is in that timedIndex of the first one, counted from 1
	large      []largeValue // collections whose nodes are still to be moved
	// Retained values come last, since they share pages with other values for as long as the snapshot keeps them.
	retainedAt     int
	retainedCursor uint64

	holeFloor  int64 // holes that the last round could not close
	floorSince int64
	holesSeen  int64 // after the last step or write
	opened     int64 // holes made during this round
	nodeSteps  int64 // in the last round
	pagesSeen  int64 // resident bytes after the last write or slice
}

// largeValue is named by key, since it may be changed or deleted between slices.
type largeValue struct {
	db     *DB
	key    string
	cursor uint64
}

func (s *Shard) holeAllowance() int64 { return s.Arena.Used()/holeShare + holeSlack>>s.thrift }

// slack is the waste that does not grow with the data: part-filled slabs, and spare pages.
func (s *Shard) slack() int64 {
	const spare = 2*holeSlack + 2<<20
	return min(s.Arena.Resident()-s.Arena.Used(), s.holeFloor+spare>>s.thrift)
}

// thriftFor is how many times to halve each shard's slack, so that all of it opening at once stays small.
func thriftFor(shards int) uint8 { return uint8(min(bits.Len(uint(max(shards-1, 0)/4)), 3)) }

// startRound reports whether a round is running.
func (s *Shard) startRound() bool {
	holes := s.Arena.Holes()
	s.holesSeen = min(s.holesSeen, holes)
	if s.compacting {
		return true
	}
	s.holeFloor = min(s.holeFloor, holes)
	if holes <= s.holeFloor+s.holeAllowance() {
		return false
	}
	recoverable := s.Arena.PlanCompaction()
	s.holeFloor, s.floorSince = holes-recoverable, s.Now
	s.compacting, s.cursor, s.holesSeen, s.opened = true, 0, holes, 0
	s.toWalk, s.retainedAt, s.retainedCursor = slices.Concat(s.open, s.trash.tables), 0, 0
	s.inIndex = 0
	s.nodeSteps /= 2
	if recoverable < s.holeAllowance()/2 {
		s.endRound()
	}
	return s.compacting
}

func (s *Shard) endRound() {
	s.Arena.EndCompaction()
	s.compacting, s.holeFloor = false, max(s.holeFloor, s.Arena.Holes()-s.opened)
}

// compactInStep makes a write pay for the holes that it opened. One large value can evict thousands of
// small ones, and frees no page until their neighbours have moved.
func (s *Shard) compactInStep() {
	overrun := s.overrun()
	if s.freesHuge() {
		floor := s.Arena.Used() - int64(overrun*float64(s.trash.bytes))
		for s.Arena.Used() > floor && s.emptyTrash() {
		}
		s.noteHoles()
	} else if s.startRound() {
		opened := float64(s.Arena.Holes()-s.holesSeen) / float64(s.holeAllowance())
		if share := max(opened, overrun); share > 0 {
			s.compact(1 + int(1.25*share*float64(s.roundSteps())))
		}
	}
	s.pagesSeen = s.Arena.Resident()
}

// overrun is the share of a job that falls to a write, for the pages that it took while holes put the
// server over its limit. Other shards' writes take as many, and cannot help. Data far over a lowered
// limit makes the job larger, so the share is then of the data.
func (s *Shard) overrun() float64 {
	taken := s.Arena.Resident() - s.pagesSeen
	if taken <= 0 {
		return 0
	}
	over, room := s.overLimit()
	if room == 0 || over+s.Arena.Holes() < room/overrunShare {
		return 0
	}
	return min(1, float64(taken*s.Budget.shards.Load()*overrunShare)/float64(room+max(over, 0)))
}

// freesHuge reports whether the trash is opening so many holes that a round would be in vain.
func (s *Shard) freesHuge() bool { return s.trash.bytes > s.holeAllowance() && s.canEmptyTrash() }

func (s *Shard) roundSteps() int64 {
	s.census.update()
	steps := 2*s.nodeSteps + int64(s.census.total.buckets)
	for _, d := range s.census.timed.dbs {
		for i := range d.timed {
			if table := d.timed[i].table; table != nil {
				steps += int64(table.Buckets())
			}
		}
	}
	for _, d := range s.trash.tables {
		steps += int64(d.table.Buckets())
	}
	return steps
}

func (s *Shard) compactSome() (more bool) {
	if !s.compacting && s.Now-s.floorSince > restMillis {
		s.holeFloor = 0
	}
	switch {
	case s.freesHuge():
		s.noteHoles()
		more = true
	case s.startRound():
		s.compact(compactSteps)
		more = true
	default:
		more = s.shrinkTables()
	}
	s.pagesSeen = s.Arena.Resident()
	return more
}

// compactFully gives back every page that it can.
func (s *Shard) compactFully() {
	s.Arena.SweepPins()
	for s.freeDead() {
	}
	s.compact(math.MaxInt) // a running round knows nothing of the newest holes
	if s.startRound() {
		s.compact(math.MaxInt)
	}
	s.Arena.Trim(0)
}

// noteHoles keeps new holes from being taken for ones that the running round could not close.
func (s *Shard) noteHoles() {
	holes := s.Arena.Holes()
	s.opened, s.holesSeen = s.opened+max(0, holes-s.holesSeen), holes
}

func (s *Shard) compact(steps int) {
	s.noteHoles()
	for ; steps > 0 && s.compacting; steps-- {
		switch {
		case len(s.large) > 0:
			s.nodeSteps++
			s.relocateLarge()
		case len(s.toWalk) > 0:
			s.relocateBucket(s.toWalk[0])
		case s.snapshot != nil && s.retainedAt < len(s.snapshot.retained):
			s.nodeSteps++
			s.relocateRetained(&s.snapshot.retained[s.retainedAt])
		default:
			s.endRound()
		}
	}
	s.holesSeen = s.Arena.Holes()
}

// relocateBucket takes a step through a database's table, and then through each timedIndex.
func (s *Shard) relocateBucket(d *DB) {
	switch {
	case s.inIndex == 0:
		s.cursor = d.table.Sweep(s.cursor, false, d.relocate)
	case d.timed[s.inIndex-1].table != nil:
		s.cursor = d.timed[s.inIndex-1].table.Sweep(s.cursor, false, s.Arena.Relocate)
	default:
		s.cursor = 0
	}
	if s.cursor != 0 {
		return
	}
	s.inIndex++
	if s.inIndex > timedIndexes || !d.hasTimed() {
		s.inIndex, s.toWalk = 0, s.toWalk[1:]
	}
}

func (s *Shard) shrinkTables() (more bool) {
	s.census.update() // this slice may have emptied a table
	s.census.sparse.turn(func(d *DB) bool {
		more = d.table.Shrink() || more
		d.inSparse = d.table.Sparse()
		return d.inSparse
	})
	return more
}

func (d *DB) relocate(ref arena.Ref) arena.Ref {
	ref = d.arena.Relocate(ref)
	entry := object.At(d.arena, ref)
	if cursor := d.shard.relocateNodes(ref, 0); cursor != 0 {
		d.shard.large = append(d.shard.large, largeValue{d, string(entry.Key()), cursor})
	}
	return ref
}

func (s *Shard) relocateLarge() {
	v := &s.large[len(s.large)-1]
	key := []byte(v.key)
	if _, ref := v.db.table.Find(s.Hasher.Hash(key), key); ref != 0 {
		v.cursor = s.relocateNodes(ref, v.cursor)
		if v.cursor != 0 {
			return
		}
	}
	s.large = s.large[:len(s.large)-1]
}

func (s *Shard) relocateRetained(l *retainedValue) {
	l.ref = s.Arena.Relocate(l.ref)
	s.retainedCursor = s.relocateNodes(l.ref, s.retainedCursor)
	if s.retainedCursor == 0 {
		s.retainedAt++
	}
}

func (s *Shard) relocateNodes(ref arena.Ref, cursor uint64) (next uint64) {
	kind := s.Kinds[object.At(s.Arena, ref).Type()]
	if kind == nil {
		return 0
	}
	s.trash.value = object.Value{Arena: s.Arena, Ref: ref}
	return kind.Relocate(&s.trash.value, cursor, nodeBatch)
}
