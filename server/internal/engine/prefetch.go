package engine

import (
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/dash"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

const (
	prefetchGroup = 16
	warmGroup     = 32
	prefetchKeys  = 32 // of one command
)

// prefetcher loads a part's keys into the processor's cache before their commands run: segments, buckets and
// entries, each a group behind the last. Each stage is a tight loop over a group, so that its own cache misses overlap too.
type prefetcher struct {
	shard  *keyspace.Shard
	keys   []keyspace.Probe
	loaded int // keys whose entries have been asked for
}

// reach is called before the keys up to end are used.
func (p *prefetcher) reach(end int) {
	if p.loaded < min(end+prefetchGroup/2, len(p.keys)) {
		p.load(end)
	}
}

func (p *prefetcher) load(end int) {
	if p.loaded == 0 {
		p.shard.Prefetch(dash.Segments, p.group(0))
		p.shard.Prefetch(dash.Segments, p.group(prefetchGroup))
		p.shard.Prefetch(dash.Buckets, p.group(0))
	}
	for ; p.loaded < min(end+prefetchGroup/2, len(p.keys)); p.loaded += prefetchGroup {
		p.shard.Prefetch(dash.Segments, p.group(p.loaded+2*prefetchGroup))
		p.shard.Prefetch(dash.Buckets, p.group(p.loaded+prefetchGroup))
		p.shard.Prefetch(dash.Entries, p.group(p.loaded))
	}
}

func (p *prefetcher) group(from int) []keyspace.Probe {
	return p.keys[min(from, len(p.keys)):min(from+prefetchGroup, len(p.keys))]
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
func (x *executor) warmSteps(streak *exec.Streak, steps []exec.Step) {
	var sum uint64
	for i := range steps {
		step := &steps[i]
		sum += uint64(streak.Input[step.Start] ^ streak.Input[streak.Spans[step.Span+uint32(step.Argc)-1].End])
	}
	x.warmed = sum
}
