package keyspace

import (
	"encoding/binary"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// A key's Clock field takes one of two forms, and either can be read as the other after a change of policy:
//
//	0 | 31 bits: the tick of the last use
//	1 | 23 bits: the minute of the last use | 8 bits: a logarithmic count of uses
const (
	countedFlag = 1 << 31
	tickMillis  = 16
	tickMask    = 1<<31 - 1
	minuteMask  = 1<<23 - 1
	minute      = 60_000

	// firstFrequency gives a new key time to be used before it is the least frequent.
	firstFrequency = 5
	maxFrequency   = 255

	clockSweepSteps = 64
)

// Idle returns the milliseconds since a key was last used. A key without a clock counts from the last
// change of policy.
func (s *Shard) Idle(entry object.Entry) int64 {
	field := entry.Field(object.Clock)
	if field == nil {
		return s.Now - s.policySince
	}
	clock := int64(binary.LittleEndian.Uint32(field))
	if clock&countedFlag != 0 {
		return (s.Now/minute - clock>>8) & minuteMask * minute
	}
	return (s.Now/tickMillis - clock) & tickMask * tickMillis
}

// Frequency returns a key's logarithmic count of uses, less what disuse has taken off it.
func (s *Shard) Frequency(entry object.Entry) int {
	count := int64(firstFrequency)
	if field := entry.Field(object.Clock); field != nil && binary.LittleEndian.Uint32(field)&countedFlag != 0 {
		count = int64(field[0])
	}
	if period := int64(s.sampling.DecayMinutes); period > 0 {
		count -= s.Idle(entry) / minute / period
	}
	return int(max(count, 0))
}

// SetIdle makes a key that has a clock look unused for this many milliseconds.
func (s *Shard) SetIdle(entry object.Entry, millis int64) {
	putClock(entry, s.Now/tickMillis-min(millis/tickMillis, tickMask/2), 0)
}

// SetFrequency sets the count of a key that has a clock.
func (s *Shard) SetFrequency(entry object.Entry, count int) {
	putClock(entry, s.Now/minute<<8|int64(min(count, maxFrequency)), countedFlag)
}

func putClock(entry object.Entry, clock int64, flag uint32) {
	// Not writing an unchanged clock keeps a hot key's cache line clean.
	if field, value := entry.Field(object.Clock), uint32(clock&tickMask)|flag; field != nil && binary.LittleEndian.Uint32(field) != value {
		binary.LittleEndian.PutUint32(field, value)
	}
}

// usesOf returns the count that a block replacing old, which may be 0, starts with.
func (d *DB) usesOf(old arena.Ref) int {
	if old == 0 || !d.shard.policy.CountsUses() {
		return firstFrequency
	}
	return d.shard.Frequency(object.At(d.arena, old))
}

func (s *Shard) startClock(entry object.Entry, uses int) {
	switch {
	case entry.Fields()&object.Clock == 0:
	case s.policy.CountsUses():
		s.SetFrequency(entry, uses)
	default:
		s.SetIdle(entry, 0)
	}
}

// touch records a use in a key's clock.
func (s *Shard) touch(entry object.Entry) {
	if !s.policy.CountsUses() {
		putClock(entry, s.Now/tickMillis, 0)
		return
	}
	count := s.Frequency(entry)
	if odds := uint64(max(count-firstFrequency, 0))*uint64(s.sampling.LogFactor) + 1; s.random.Uint64()%odds == 0 {
		count++
	}
	s.SetFrequency(entry, count)
}

// clockField is the field that new blocks need under the policy.
func (s *Shard) clockField() object.Fields {
	if s.policy.KeepsClocks() {
		return object.Clock
	}
	return 0
}

// NewValue allocates a block with an empty value and the fields that the policy needs, in no table.
func (s *Shard) NewValue(kind object.Type, key []byte) object.Value {
	ref := s.Arena.Alloc(object.BlockSize(len(key), 0, s.clockField()))
	object.At(s.Arena, ref).Init(kind, key, 0, s.clockField())
	return object.Value{Arena: s.Arena, Ref: ref}
}

// withClock returns a block, perhaps moved, that has a clock if the policy needs one.
func (s *Shard) withClock(ref arena.Ref) arena.Ref {
	v := object.Value{Arena: s.Arena, Ref: ref}
	if fields := v.Entry().Fields(); fields|s.clockField() != fields {
		v.SetFields(fields | object.Clock)
		s.startClock(v.Entry(), firstFrequency)
	}
	return v.Ref
}

// addClocks gives clocks, a slice at a time, to the keys written under a policy that kept none.
func (s *Shard) addClocks() (more bool) {
	for step := 0; s.clocked < len(s.open); {
		switch d := s.open[s.clocked]; {
		case !d.unclocked:
			s.clocked++
		case step == clockSweepSteps:
			s.compactInStep() // blocks that outgrew their size left holes
			return true
		default:
			d.clockCursor = d.table.Sweep(d.clockCursor, false, s.withClock)
			d.unclocked = d.clockCursor != 0
			step++
		}
	}
	return false
}
