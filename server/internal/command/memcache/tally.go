package memcache

import (
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/base/cacheline"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// An event is an outcome that stats counts and the engine does not. Each kind of miss follows its hit.
type event uint8

const (
	deleteHits event = iota
	deleteMisses
	incrHits
	incrMisses
	decrHits
	decrMisses
	touchHits
	touchMisses
	casHits
	casMisses
	casConflicts
	itemsStored
	storesTooLarge
	storesWithoutMemory
	events
)

var eventNames = [events]string{
	"delete_hits", "delete_misses", "incr_hits", "incr_misses", "decr_hits", "decr_misses", "touch_hits", "touch_misses",
	"cas_hits", "cas_misses", "cas_badval", "total_items", "store_too_large", "store_no_memory",
}

// tallies are those of one shard, so that threads do not contend for them.
type tallies struct {
	counts [events]atomic.Int64
	_      cacheline.Pad
}

func (s *Service) tally(c *exec.Call, e event) { s.tallies[c.FirstShard()].counts[e].Add(1) }

func (s *Service) tallyLookup(c *exec.Call, hits event, found bool) {
	if !found {
		hits++
	}
	s.tally(c, hits)
}

func (s *Service) tallyCount(c *exec.Call, up, found bool) {
	if up {
		s.tallyLookup(c, incrHits, found)
	} else {
		s.tallyLookup(c, decrHits, found)
	}
}

func (s *Service) tallyStore(c *exec.Call, result outcome, compared bool) {
	switch result {
	case done:
		s.tally(c, itemsStored)
		if compared {
			s.tally(c, casHits)
		}
	case exists:
		s.tally(c, casConflicts)
	case notFound:
		s.tally(c, casMisses)
	case tooLarge:
		s.tally(c, storesTooLarge)
	case noMemory:
		s.tally(c, storesWithoutMemory)
	default:
	}
}

func (s *Service) total(e event) (sum int64) {
	for i := range s.tallies {
		sum += s.tallies[i].counts[e].Load()
	}
	return sum
}
