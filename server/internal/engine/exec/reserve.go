package exec

import (
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/modes"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/vll"
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// ErrNoRoom is the reply to a request, or a command, for which memory cannot be had.
const ErrNoRoom = "OOM command not allowed when it needs more memory than 'maxmemory' leaves room for."

const (
	// Unreserved is how much a command may allocate without asking.
	Unreserved = 256 << 10
	// ArgumentBytes is about what an argument takes beside its bytes, in a queue or as an element of a collection.
	ArgumentBytes = 32
	// evictionPatience is how long a command waits for other shards that give back nothing.
	evictionPatience = 250 * time.Millisecond
)

// reserver is what a call needs to evict in the middle of a command.
type reserver struct {
	evicting   bool
	spared     vll.KeySet
	unchecked  int64 // about what its nested writes have added since room was last made for them
	expected   int64 // what their handlers have expected to add beyond that, at most
	needed     int64 // held by its handler
	forEffects int64 // reserved because a replica holds all of an op's effects before it applies any
}

// Reserve takes memory for a purpose, evicting keys other than the call's own if it must, and reports whether
// there was any. The caller must Release it. No value may be open, since values move and the call may yield.
func (c *Call) Reserve(p ledger.Purpose, bytes int64) bool {
	l := c.Server.Ledger
	if l.TryReserve(p, bytes) {
		return true
	}
	c.CloseValues()
	l.CollectGarbage()
	if c.FromPrimary() && !c.imports() { // the primary has evicted for it, but the holes have yet to be closed
		l.Charge(p, bytes)
		c.giveBack(p, 0, 0)
		return true
	}
	evicts := c.mayEvict()
	if bytes+c.needed+c.sizeOfKeys() > l.Attainable(evicts) && evicts || !evicts && bytes > l.Available(p) {
		return false
	}
	// A replica must have the room before it stores the same data. Not all that other shards evict can be put first.
	if p == ledger.Writes {
		c.giveBack(p, bytes, 0)
		if c.journaling {
			defer c.Server.journal.Ahead.Gather(c.order, &c.result.Effects, c.effects.Overflow)()
		}
	}
	l.Charge(p, bytes)
	if !c.op.Is(OpWhole) {
		c.giveBack(p, 0, c.Shards())
		c.awaitEviction(p)
	}
	c.giveBack(p, 0, 0)
	if l.Available(p) < 0 {
		l.Cancel(p, bytes)
		return false
	}
	return true
}

// mayEvict is also true for a read while writes are only throttled, which must not fail for that.
func (c *Call) mayEvict() bool {
	throttled := c.expiry == keyspace.HideExpired && c.Server.state.Get()&(modes.Replica|modes.Loading|modes.Halted) == 0
	return !c.local && (throttled || c.removes)
}

// Release gives back what Reserve took.
func (c *Call) Release(p ledger.Purpose, bytes int64) {
	if p == ledger.Writes { // the data counts in its place
		c.thread.Publish(c.op.Shards)
	}
	c.Server.Ledger.Release(p, bytes)
}

// SizeOf is the memory of a key and its value, or 0. It counts as nothing, and opens no value.
func (c *Call) SizeOf(key []byte) int64 {
	_, db, hash := c.locate(key)
	return db.SizeOf(hash, key)
}

// sizeOfKeys is the memory of the command's keys, which eviction must spare.
func (c *Call) sizeOfKeys() (bytes int64) {
	for _, key := range c.storedKeys() {
		bytes += c.SizeOf(key)
	}
	return bytes
}

// storedKeys returns those of the command's keys that exist, by their blocks.
func (c *Call) storedKeys() map[object.Value][]byte {
	if c.local {
		return nil
	}
	keys := map[object.Value][]byte{}
	for _, position := range c.Command.KeyPositions(c.Args, nil) {
		s, db, hash := c.locate(c.Args[position])
		if ref := db.Stored(hash, c.Args[position]); ref != 0 {
			keys[object.Value{Arena: s.Arena, Ref: ref}] = c.Args[position]
		}
	}
	return keys
}

// giveBack has the call's shards free memory until so many bytes are available. If the job is shared among
// some number of shards, they do only their part.
func (c *Call) giveBack(p ledger.Purpose, bytes int64, among int) {
	if c.local {
		return
	}
	for _, key := range c.op.Keys {
		c.spared.Add(key.Hash)
	}
	if c.step.first != nil {
		c.spared.Add(c.step.hash)
	}
	c.evicting = true
	for found := true; found; found = found && among == 0 {
		short := bytes - c.Server.Ledger.Available(p)
		found = false
		for index := range EachShard(c.op.Shards) {
			if part := short / int64(max(among, c.op.ShardCount())); short > 0 {
				found = c.enter(index).GiveBack(part+1, c.mayEvict()) || found
			}
		}
	}
	c.evicting = false
	if !c.op.Is(OpWhole) {
		c.spared.Reset()
	}
}

// awaitEviction returns once the shards' background work has covered all that is reserved, or has stopped.
func (c *Call) awaitEviction(p ledger.Purpose) {
	if c.yield == nil && c.op.ShardCount() == c.Shards() || c.Server.Paused() {
		return
	}
	best, since := c.Server.Ledger.Available(p), time.Now()
	for best < 0 && time.Since(since) < evictionPatience {
		if c.yield != nil {
			c.Yield()
		} else {
			time.Sleep(time.Millisecond)
		}
		if now := c.Server.Ledger.Available(p); now > best {
			best, since = now, time.Now()
		}
	}
}

// evictable is Removable while room is being made ahead of a command.
func (c *Call) evictable(s *Shard, hash uint64) bool {
	return !s.Locks.Locked(hash) && s.Overtakers.Latest(hash) <= c.order && !c.spared.Has(hash)
}

// journalEviction records a removal that comes before all of the op's effects.
func (c *Call) journalEviction(db int, key []byte) {
	if c.Server.state.Get().Journaling() {
		c.result.Effects.AddEviction(c.effects.Overflow, db, key)
	}
}

// roomForNested makes room for a write of a transaction or script, which evicts for itself only when it ends.
func (c *Call) roomForNested(args [][]byte) bool {
	var bytes int64
	for _, arg := range args {
		bytes += int64(len(arg)) + ArgumentBytes
	}
	c.unchecked += bytes
	if c.unchecked+c.expected <= Unreserved || c.FromPrimary() {
		return true
	}
	grown := c.unchecked
	c.unchecked, c.expected = 1, 0 // so that endReserving is called
	c.thread.Publish(c.op.Shards)
	if c.op.Is(OpUpload) {
		c.Session.state.Upload.Spend(grown)
	}
	if c.journaling && c.InScript() {
		if !c.Reserve(ledger.Writes, grown) {
			return false
		}
		c.forEffects += grown
	}
	fits := c.Reserve(ledger.Writes, bytes)
	if fits {
		c.Server.Ledger.Release(ledger.Writes, bytes)
	}
	return fits || !c.InScript() // a transaction cannot stop half way
}

// roomForEffects evicts for a replica, which must hold the effects of a command whole before it applies them.
func (c *Call) roomForEffects() {
	size := int64(c.result.Effects.Size(&c.effects))
	if size > Unreserved && c.forEffects == 0 && !c.op.Is(OpUpload) {
		c.thread.Publish(c.op.Shards)
		c.giveBack(ledger.Writes, 2*size, 0) // with its arguments framed
	}
}

// endReserving follows an op's handler.
func (c *Call) endReserving() {
	if c.journaling && c.op.Session != c.Server.system {
		c.roomForEffects()
	}
	if c.op.Is(OpUpload) {
		var grown int64
		for index := range EachShard(c.op.Shards) {
			grown += c.Server.shards[index].Arena.Used() - c.Server.shards[index].usedMark
		}
		c.thread.Publish(c.op.Shards)
		c.Session.state.Upload.Spend(grown)
		c.effects.Offers = nil
	}
	if c.forEffects > 0 {
		c.Server.Ledger.Release(ledger.Writes, c.forEffects)
	}
	c.unchecked, c.expected, c.forEffects = 0, 0, 0
	c.spared.Reset()
}

// storeLarge fills a key's new block.
func (c *Call) storeLarge(s *Shard, ref arena.Ref, value []byte) {
	dst := object.At(s.Arena, ref).Bytes()
	if !c.op.Is(OpUpload) || c.Nested() || c.Command.Flags&Stores == 0 {
		copy(dst, value)
		return
	}
	u := c.Session.state.Upload
	u.Store(dst, value, func() resp.Lender { return s.Arena.Pin(ref) }, s.Publish)
	c.effects.Offers = u.Offers
}
