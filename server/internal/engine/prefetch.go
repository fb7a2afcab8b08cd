package engine

import "github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"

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
		p.shard.PrefetchSegments(p.group(0))
		p.shard.PrefetchSegments(p.group(prefetchGroup))
		p.shard.PrefetchBuckets(p.group(0))
	}
	for ; p.loaded < min(end+prefetchGroup/2, len(p.keys)); p.loaded += prefetchGroup {
		p.shard.PrefetchSegments(p.group(p.loaded + 2*prefetchGroup))
		p.shard.PrefetchBuckets(p.group(p.loaded + prefetchGroup))
		p.shard.PrefetchEntries(p.group(p.loaded))
	}
}

func (p *prefetcher) group(from int) []keyspace.Probe {
	return p.keys[min(from, len(p.keys)):min(from+prefetchGroup, len(p.keys))]
}

// warm reads ops that another core has just written, and the start of their arguments. Met one at a time,
// each would be a chain of three cache misses; here the chains overlap.
func (l *loop) warm(b *batch, positions []int32) {
	var sum uint64
	for _, position := range positions {
		o := &b.ops[position]
		sum += uint64(o.Flags)
		if len(o.Keys) == 0 || len(o.Args) < 2 {
			continue
		}
		if key, last := o.Args[1], o.Args[len(o.Args)-1]; len(key) > 0 && len(last) > 0 {
			sum += o.Keys[0].Hash + uint64(len(o.Args[0])) + uint64(key[0]) + uint64(last[len(last)-1])
		}
	}
	l.warmed = sum
}
