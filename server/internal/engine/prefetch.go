package engine

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/dash"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

const (
	warmGroup    = 32
	prefetchKeys = 32 // of one command
)

// prefetcher loads a part's keys into the processor's cache, a group at a time, before their commands run.
type prefetcher struct {
	shard  *keyspace.Shard
	keys   []keyspace.Probe
	loaded int
}

// reach is called before the keys up to end are used.
func (p *prefetcher) reach(end int) {
	for ; p.loaded < end; p.loaded += dash.PrefetchGroup {
		p.shard.Prefetch(p.keys[p.loaded:min(p.loaded+dash.PrefetchGroup, len(p.keys))])
	}
}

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
