package engine

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/cacheline"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

const (
	warmGroup    = 32
	prefetchKeys = 32 // of one command
)

// warm reads ops that another core has just written, and the start of their arguments. Met one at a time,
// each would be a chain of three cache misses; here the chains overlap.
func (x *executor) warm(b *batch, entries []entry) {
	var sum uint64
	for _, entry := range entries {
		o := &b.ops[entry.op]
		sum += uint64(o.Flags)
		if len(o.Keys) == 0 || len(o.Args) < 2 {
			continue
		}
		if key, last := o.Args[1], o.Args[len(o.Args)-1]; len(key) > 0 && len(last) > 0 {
			sum += o.Keys[0].Hash + uint64(len(o.Args[0])) + uint64(key[0]) + uint64(last[len(last)-1])
		}
	}
	x.warmed = sum
}

// warmSteps is warm for steps.
func (x *executor) warmSteps(streak *exec.Streak, picks []uint16) {
	var sum uint64
	for _, pick := range picks {
		step := &streak.Steps[pick]
		sum += uint64(streak.Input[step.Start] ^ streak.Input[step.End-1])
	}
	x.warmed = sum
}

// claimOutput is for a shard that is about to run its part of another loop's batch.
func (p *part) claimOutput() {
	results := p.stepOutput.Results
	cacheline.Claim(results[:min(len(p.steps), cap(results))])
	cacheline.Claim(p.output.Reply[:min(p.lastReplyBytes, cap(p.output.Reply))])
}

// reclaim is for the origin of a batch that is about to be emptied.
func (b *batch) reclaim() {
	others := b.shards &^ b.origin.bit
	if others == 0 {
		return
	}
	cacheline.Claim(b.ops)
	cacheline.Claim(b.steps)
	cacheline.Claim(b.spans)
	for index := range exec.EachShard(others) {
		cacheline.Claim(b.parts[index].keys)
		cacheline.Claim(b.parts[index].steps)
	}
}
