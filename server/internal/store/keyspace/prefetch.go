package keyspace

import "github.com/dragonflycache/dragonflycache/server/internal/store/dash"

// A Probe is a key that is about to be used: its hash, with its database in the bits that tables leave alone.
type Probe = uint64

const probeDB = 0xFFFF

// ProbeOf returns the probe for a key of a database.
func ProbeOf(db int, hash uint64) Probe { return hash&^probeDB | uint64(db) }

// prefetch starts loading up to dash.PrefetchGroup keys. It takes them all to be in one database if the
// first and the last are.
func (s *Shard) prefetch(keys []Probe) {
	for len(keys) > 0 {
		same := len(keys)
		for (keys[same-1]^keys[0])&probeDB != 0 {
			same--
		}
		s.DB(int(keys[0] & probeDB)).table.Prefetch(keys[:same])
		keys = keys[same:]
	}
}

// Prefetcher loads a list of keys into the processor's cache, a group at a time, before they are used.
type Prefetcher struct {
	Shard  *Shard
	Keys   []Probe
	loaded int
}

// Reach is called before the keys up to end are used.
func (p *Prefetcher) Reach(end int) {
	for ; p.loaded < end; p.loaded += dash.PrefetchGroup {
		p.Shard.prefetch(p.Keys[p.loaded:min(p.loaded+dash.PrefetchGroup, len(p.Keys))])
	}
}
