package hash

import (
	"math"
	"math/bits"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/types/dict"
)

const (
	never = math.MaxInt64
	// partFields is the most fields that a part has on average.
	partFields = 64
)

// A schedule finds the expired fields of a large hash, for under a byte a field. It cuts the table's hash space into equal
// parts, and is a binary tree over them: node 1 is the root, and no field below a node expires before the node's time.
// A time may be too early, since only a visit to a part makes it later.
type schedule []int64

// depthFor is the depth of the schedule for so many fields.
func depthFor(fields int) uint8 { return uint8(bits.Len(uint(fields / partFields))) }

func scheduleBytes(depth uint8) int { return 16 << depth }

func scheduleAt(a *arena.Arena, ref arena.Ref, depth uint8) schedule {
	return arena.Slice[int64](a, ref, 2<<depth)
}

// newSchedule returns a schedule with the times of old, which may be nil, deeper, or one level shallower.
func newSchedule(a *arena.Arena, t dict.Table, depth uint8, old schedule) arena.Ref {
	ref := t.Alloc(scheduleBytes(depth))
	s := scheduleAt(a, ref, depth)
	for node := len(s) - 1; node > 0; node-- {
		switch {
		case old == nil:
			s[node] = never
		case node < len(old):
			s[node] = old[node]
		default:
			s[node] = old[node/2]
		}
	}
	return ref
}

func (s schedule) depth() uint8    { return uint8(bits.TrailingZeros(uint(len(s) / 2))) }
func (s schedule) earliest() int64 { return s[1] }

// lower notes that a field of a part expires at a time.
func (s schedule) lower(part int, at int64) {
	for node := len(s)/2 + part; node > 0 && s[node] > at; node /= 2 {
		s[node] = at
	}
}

// set gives a part its exact time.
func (s schedule) set(part int, at int64) {
	node := len(s)/2 + part
	for s[node] = at; node > 1; node /= 2 {
		s[node/2] = min(s[node], s[node^1])
	}
}

// eachDue yields the parts below a node whose time is before now. yield may set the time of its part.
func (s schedule) eachDue(node int, now int64, yield func(part int) bool) (more bool) {
	switch {
	case s[node] >= now:
		return true
	case node >= len(s)/2:
		return yield(node - len(s)/2)
	}
	return s.eachDue(2*node, now, yield) && s.eachDue(2*node+1, now, yield)
}
