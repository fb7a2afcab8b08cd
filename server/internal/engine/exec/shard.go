package exec

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/cacheline"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/vll"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/watch"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

// Shard is a keyspace shard with the state of commands on its keys. Whoever owns the shard owns all of it.
type Shard struct {
	*keyspace.Shard
	Locks vll.Table
	// Overtakers must be told the keys of each write that is journaled, or runs while Locks is not idle.
	Overtakers vll.Overtakers
	latest     uint64 // the highest order that has run here
	waiters    map[uint64][]waitEntry
	watchers   watch.Table
	usedMark   int64 // memory in use when the running write began
	_          cacheline.Pad
}

func newShard(data *keyspace.Shard) *Shard {
	return &Shard{
		Shard:    data,
		Locks:    vll.NewTable(),
		waiters:  map[uint64][]waitEntry{},
		watchers: watch.Table{},
	}
}

// unwatched is true while no client watches or waits for a key here.
func (s *Shard) unwatched() bool { return len(s.watchers)+len(s.waiters) == 0 }

// Admits reports whether an op could run at once, without taking intents.
func (s *Shard) Admits(o *Op) bool {
	if !s.Locks.AdmitsShard(o.Is(OpWhole)) {
		return false
	}
	for _, key := range o.Keys {
		if !s.Locks.AdmitsKey(key.Hash, o.Is(OpExclusive)) {
			return false
		}
	}
	return true
}

func (c *Call) noteOvertaking(keys []KeyRef) {
	for _, key := range keys {
		if s := c.Server.shards[c.Server.shardIndex(key.Hash)]; c.journaling || !s.Locks.Idle() {
			s.Overtakers.Add(key.Hash, c.order)
		}
	}
}

// makeRoom evicts and compacts after a write.
func (c *Call) makeRoom(o *Op) {
	var near uint64
	if len(o.Keys) > 0 {
		near = o.Keys[0].Hash
	}
	for index := range EachShard(o.Shards) {
		s := c.enter(index)
		s.AfterWrite(int(o.DB), near, s.usedMark, c.mayRemove(s))
	}
}

// mayRemove reports whether this command may remove keys that it did not name. If a later
// command had run here, the removal would stand before that command in the journal, yet follow it.
func (c *Call) mayRemove(s *Shard) bool {
	return c.removes && c.order >= s.latest
}

// callHost is a Call as the shards that it holds see it.
type callHost Call

func (h *callHost) Removable(hash uint64) bool {
	c := (*Call)(h)
	s := c.Server.shards[c.Server.shardIndex(hash)]
	if c.evicting {
		return c.evictable(s, hash)
	}
	return c.mayRemove(s) && !s.Locks.Locked(hash)
}

func (h *callHost) Removed(db int, hash uint64, key []byte, why keyspace.Removal) {
	c := (*Call)(h)
	if c.evicting {
		c.journalEviction(db, key)
	} else if c.journaling && !c.journalAhead(db, hash, key) {
		w := c.effect(db, 2)
		w.BulkString("DEL")
		w.Bulk(key)
	}
	class, event := EvictedEvent, "evicted"
	if why == keyspace.Expired {
		class, event = ExpiredEvent, "expired"
	}
	c.touch(db, hash, key, event)
	c.notify(db, key, class, event)
}

// journalAhead offers a removal by background work to the ops that wait for room.
func (c *Call) journalAhead(db int, hash uint64, key []byte) (taken bool) {
	s := c.Server.shards[c.Server.shardIndex(hash)]
	return c.task != nil && c.Server.journal.Ahead.Take(s.Overtakers.Latest(hash), c.order, db, key)
}

func (h *callHost) FieldsExpired(db int, hash uint64, key []byte, fields [][]byte, last bool) {
	c := (*Call)(h)
	if c.journaling {
		w := c.effect(db, 2+len(fields))
		for _, arg := range append([][]byte{[]byte("HDEL"), key}, fields...) {
			w.Bulk(arg)
		}
	}
	c.touch(db, hash, key, "expired")
	c.notify(db, key, HashEvent, "hexpired")
	if hook := c.Server.Hooks.FieldEvent; hook != nil {
		hook(db, "hexpired", key, fields, 1)
	}
	if last {
		c.notify(db, key, GenericEvent, "del")
	}
}
