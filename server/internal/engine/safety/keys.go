package safety

import (
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

const (
	firstSlots = 1 << 10
	allSlots   = 1 << 18 // of all shards together, at most
	// A key lies within so many slots of its first choice.
	probes = 16
)

// Keys has the hashes of one shard's keys whose last write is not safe. A slot is free once its batch is safe, so
// nothing is ever removed.
type Keys struct {
	mu        sync.Mutex
	guard     *Guard
	safe      uint64 // as of Lock
	slots     []slot
	mostSlots int
	all       uint64 // the last batch that counts as having written every key
	latest    uint64
	_         [56]byte
}

type slot struct{ hash, seq uint64 }

// Lock returns a shard's keys, for the caller alone until Unlock.
func (g *Guard) Lock(shard int) *Keys {
	k := &g.shards[shard]
	k.mu.Lock()
	k.safe = g.Safe()
	return k
}

// Unlock ends what Guard.Lock began.
func (k *Keys) Unlock() { k.mu.Unlock() }

// window returns the slots that may hold a hash. Its low bits chose the shard.
func (k *Keys) window(hash uint64) []slot {
	return k.slots[(hash>>24)&uint64(len(k.slots)-probes-1):][:probes]
}

// Wrote records a write of one key.
func (k *Keys) Wrote(hash, seq uint64) {
	k.latest = max(k.latest, seq)
	for k.slots == nil || !k.put(slot{hash, seq}) {
		if !k.grow() {
			k.all = max(k.all, seq) // reads of other keys wait too, which is only slower
			return
		}
	}
}

func (k *Keys) put(entry slot) bool {
	window := k.window(entry.hash)
	for i := range window {
		if s := &window[i]; s.seq <= k.safe || s.hash == entry.hash {
			s.hash, s.seq = entry.hash, max(s.seq, entry.seq)
			return true
		}
	}
	return false
}

func (k *Keys) grow() bool {
	old, size := k.slots, max(2*(len(k.slots)-probes), firstSlots)
	if size > k.mostSlots {
		return false
	}
	k.slots = make([]slot, size+probes)
	for _, s := range old {
		if s.seq > k.safe && !k.put(s) {
			k.all = max(k.all, s.seq)
		}
	}
	return true
}

// LastWrite returns the batch that a reader of a key must wait for. One that is safe may be given as 0.
func (k *Keys) LastWrite(hash uint64) uint64 {
	if k.latest <= k.safe {
		return 0
	}
	last := k.all
	if k.slots != nil {
		for _, s := range k.window(hash) {
			if s.hash == hash {
				last = max(last, s.seq)
			}
		}
	}
	return last
}

func (g *Guard) lockFor(hash uint64) *Keys { return g.Lock(keyspace.ShardOf(hash, len(g.shards))) }

// Wrote is Keys.Wrote for a key of any shard.
func (g *Guard) Wrote(hash, seq uint64) {
	k := g.lockFor(hash)
	defer k.Unlock()
	k.Wrote(hash, seq)
}

// LastWrite is Keys.LastWrite for a key of any shard.
func (g *Guard) LastWrite(hash uint64) uint64 {
	k := g.lockFor(hash)
	defer k.Unlock()
	return k.LastWrite(hash)
}

// WroteAll records a write that may have changed any key.
func (g *Guard) WroteAll(seq uint64) {
	for shard := range g.shards {
		k := g.Lock(shard)
		k.all, k.latest = max(k.all, seq), max(k.latest, seq)
		k.Unlock()
	}
}

// LastOfAny is LastWrite for a reader of every key.
func (g *Guard) LastOfAny() (last uint64) {
	for shard := range g.shards {
		k := g.Lock(shard)
		last = max(last, k.latest)
		k.Unlock()
	}
	return last
}
