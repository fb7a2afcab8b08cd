package batches

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/cacheline"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/buffers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const keptLoans = 64

// EmptiedOutput returns an output with no bytes, and with no buffer larger than keep.
func EmptiedOutput(o exec.Output, keep int) exec.Output {
	o.Reply, o.Loans = buffers.Emptied(o.Reply, keep), buffers.Emptied(resp.Return(o.Loans), keptLoans)
	o.Journal.Data, o.Journal.Loans = buffers.Emptied(o.Journal.Data, keep), buffers.Emptied(resp.Return(o.Journal.Loans), keptLoans)
	return o
}

// Reset empties the contents, for the loop that owns these shards.
func (b *Contents) Reset(own uint64) {
	b.reclaim(b.Shards &^ own)
	for index := range exec.EachShard(b.Shards) {
		b.Parts[index].reset()
	}
	b.Parts[b.LocalPart()].reset()
	if cap(b.Args) > 4*KeptOps {
		b.Forget() // its ops would keep those alive
	}
	b.Ops, b.Args, b.Keys = buffers.Emptied(b.Ops, KeptOps), buffers.Emptied(b.Args, 4*KeptOps), buffers.Emptied(b.Keys, KeptOps)
	b.Steps, b.Spans, b.streaks, b.requests = b.Steps[:0], b.Spans[:0], 0, buffers.Emptied(b.requests, buffers.Largest)
	b.Shards, b.positions = 0, buffers.Emptied(b.positions, KeptOps)
}

func (p *Part) reset() {
	clear(p.Deferred)
	p.Entries, p.Steps, p.Keys = p.Entries[:0], p.Steps[:0], p.Keys[:0]
	p.Results, p.Deferred = p.Results[:0], p.Deferred[:0]
	p.StepOutput.Results, p.StepOutput.Effects = p.StepOutput.Results[:0], p.StepOutput.Effects[:0]
	p.StepOutput.Echoed = 0
	p.lastReplyBytes, p.Output = len(p.Output.Reply), EmptiedOutput(p.Output, buffers.Largest)
}

// ClaimOutput is for a shard that is about to run its part of another loop's batch.
func (p *Part) ClaimOutput() {
	results := p.StepOutput.Results
	cacheline.Claim(results[:min(len(p.Steps), cap(results))])
	cacheline.Claim(p.Output.Reply[:min(p.lastReplyBytes, cap(p.Output.Reply))])
}

// reclaim is for the origin of a batch that is about to be emptied.
func (b *Contents) reclaim(others uint64) {
	if others == 0 {
		return
	}
	cacheline.Claim(b.Ops)
	cacheline.Claim(b.Steps)
	cacheline.Claim(b.Spans)
	for index := range exec.EachShard(others) {
		cacheline.Claim(b.Parts[index].Keys)
		cacheline.Claim(b.Parts[index].Steps)
	}
}

// HeldBytes estimates the memory of an empty batch.
func (b *Contents) HeldBytes() int {
	const opBytes, argBytes, keyBytes, resultBytes, stepBytes, spanBytes = 160, 24, 32, 88, 88, 8
	bytes := cap(b.Ops)*opBytes + cap(b.Args)*argBytes + cap(b.Keys)*keyBytes
	bytes += cap(b.Steps)*stepBytes + cap(b.Spans)*spanBytes + cap(b.requests)
	for i := range b.Parts {
		p := &b.Parts[i]
		bytes += cap(p.Results)*resultBytes + cap(p.Output.Reply) + cap(p.Output.Journal.Data)
	}
	return bytes
}

// Forget clears an empty batch's stale references, which would keep large requests and closed clients alive.
func (b *Contents) Forget() {
	clear(b.Ops[:cap(b.Ops)])
	clear(b.Args[:cap(b.Args)])
	for i := range b.Parts {
		clear(b.Parts[i].Results[:cap(b.Parts[i].Results)])
	}
}
