package batches

import (
	"math/bits"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

// PlaceSteps gives the steps of a new streak their positions, and each to the part of its shard. It returns those shards.
// Inlined, its loop would run out of registers.
//
//go:noinline
func (b *Contents) PlaceSteps(firstStep, position, db int) (shards uint64) {
	steps, parts := b.Steps[firstStep:], b.Parts[:len(b.Parts)-1]
	for i := range steps {
		step := &steps[i]
		shard := keyspace.ShardOf(step.Hash, len(parts))
		shards |= 1 << (shard & 63)
		p := &parts[shard]
		step.Position, step.Shard, step.Index = uint16(position+i), uint8(shard), uint16(len(p.Steps))
		p.Keys = append(p.Keys, keyspace.ProbeOf(db, step.Hash))
		p.Steps = append(p.Steps, uint16(firstStep+i))
	}
	return shards
}

// AddStreak gives the batch's last op to the shards that have its steps.
func (b *Contents) AddStreak(o *Op, firstStep int) {
	o.firstStep, o.endOfSteps = int32(firstStep), int32(len(b.Steps))
	o.Part = uint8(bits.TrailingZeros64(o.Shards))
	o.Result = int32(len(b.Parts[o.Part].Entries))
	for index := range exec.EachShard(o.Shards) {
		b.Parts[index].addEntry(len(b.Ops) - 1)
	}
	b.Shards |= o.Shards
	b.streaks++
}

// IsStreak reports whether the op stands for a row of steps.
func (o *Op) IsStreak() bool { return o.endOfSteps > 0 }

// stepsOf returns a streak's steps.
func (b *Contents) stepsOf(o *Op) []exec.Step { return b.Steps[o.firstStep:o.endOfSteps] }

// stepOutcome returns a finished step's part and result there, and the transaction that ran it, if one did.
func (b *Contents) stepOutcome(step *exec.Step) (*Part, *exec.StepResult, *Txn) {
	p := &b.Parts[step.Shard]
	r := &p.StepOutput.Results[step.Index]
	if r.Deferred != 0 {
		return p, r, p.Deferred[r.Deferred-1]
	}
	return p, r, nil
}
