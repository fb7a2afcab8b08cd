package engine

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/keyspace"
)

// shard is a keyspace shard with the engine's state for its keys. Whoever owns the shard owns all of it.
type shard struct {
	*keyspace.Shard
	locks    lockTable
	latest   uint64 // the highest order that has run here
	waiters  map[uint64][]waitEntry
	watchers map[uint64][]watchEntry
	usedMark int64 // memory in use when the running write began
}

func newShard(data *keyspace.Shard) *shard {
	return &shard{
		Shard:    data,
		locks:    lockTable{keys: map[uint64]*intents{}},
		waiters:  map[uint64][]waitEntry{},
		watchers: map[uint64][]watchEntry{},
	}
}

// runPart runs this loop's shard's part of a batch.
func (l *loop) runPart(b *batch, seq uint64) {
	p, c := &b.parts[l.index], &l.call
	p.results = slices.Grow(p.results, len(p.positions))[:len(p.positions)]
	clear(p.results)
	c.use(&p.output)
	c.now = l.shardTime
	ahead := prefetcher{shard: l.shard.Shard, keys: p.keys}
	for i, position := range p.positions {
		if i%warmGroup == 0 && b.origin != l {
			l.warm(b, p.positions[i:min(i+warmGroup, len(p.positions))])
		}
		o, order := &b.ops[position], seq<<positionBits|uint64(position)
		ahead.reach(int(o.prefetchEnd))
		switch {
		case o.txn != nil:
			l.enqueue(o.txn, order)
		case l.shard.runsAtOnce(o):
			c.execute(o, order, &p.results[i], nil)
		default:
			p.results[i].deferred = l.newTxn(b, int(position))
			b.hasTxns.Store(true)
			l.enqueue(p.results[i].deferred, order)
		}
	}
	c.done(&p.output)
	l.publishStats(l.bit)
	if origin := b.origin; b.partsLeft.Add(-1) == 0 {
		l.send(origin, b)
	}
	l.runReady(l.bit)
}

// runsAtOnce reports whether an op of this shard alone can do without intents.
func (s *shard) runsAtOnce(o *op) bool {
	if s.Snapshotting() && s.mayOweHuge(o) {
		return false
	}
	return s.locks.idle() || s.locks.admits(o) || !heedsIntents
}

// execute runs an op whose shards the caller holds. t is its transaction, if it took intents.
func (c *Call) execute(o *op, order uint64, r *result, t *txn) {
	c.begin(o, order, r)
	writes := o.is(opExclusive)
	for index := range eachShard(o.shards) {
		s := c.Engine.shards[index]
		s.latest, s.usedMark = max(s.latest, order), s.Arena.Used()
	}
	if o.command.Flags&(Blocking|Write) == Blocking|Write && c.overtakesWaiter(o) {
		r.postponed = true
	} else {
		c.invoke()
	}
	if len(c.Reply.Buf)-r.start > largeReply {
		c.countReply(r.start)
	}
	r.end = len(c.Reply.Buf)
	c.endAtomicEffects()
	if t != nil {
		c.loop.releaseIntents(t)
	}
	if len(c.signals) > 0 {
		c.serveWaiters()
	}
	if writes {
		// An evicted key's signal must not be left for a command that holds other shards.
		if c.makeRoom(o); len(c.signals) > 0 {
			c.serveWaiters()
		}
	}
	r.effects.end = len(c.effects.Buf)
}

func (c *Call) begin(o *op, order uint64, r *result) {
	c.op, c.order, c.result = o, order, r
	c.Command, c.Args, c.Session, c.Mark = o.command, o.args, o.session, o.mark
	c.DB, c.Reply.RESP3 = int(o.db), o.is(opRESP3)
	c.keys, c.nextKey = o.keys, 0
	r.start = len(c.Reply.Buf)
	r.effects.start = len(c.effects.Buf)

	m := c.Engine.state.get()
	switch {
	case o.is(opFromPrimary):
		c.expiry, c.journaling = keyspace.KeepExpired, false
	case m&(modeReplica|modeLoading|modeWritesPaused|modeAllPaused) == 0 || writesAsPrimary(o, m):
		c.expiry, c.journaling = keyspace.DeleteExpired, m&modeJournal != 0
	default:
		c.expiry, c.journaling = keyspace.HideExpired, false
	}
	c.replica = m&modeReplica != 0
}

// writesAsPrimary picks out a write that was admitted just before a pause or a change of role.
func writesAsPrimary(o *op, m mode) bool {
	flags := o.command.Flags
	return flags&Write != 0 || flags&MayWrite != 0 && m&modeReplica == 0
}

// makeRoom evicts and compacts after a write.
func (c *Call) makeRoom(o *op) {
	var near uint64
	if len(o.keys) > 0 {
		near = o.keys[0].hash
	}
	for index := range eachShard(o.shards) {
		s := c.enter(index)
		s.AfterWrite(int(o.db), near, s.usedMark, c.mayRemove(s))
	}
}

// mayRemove reports whether this command may remove keys that it did not name. If a later
// command had run here, the removal would stand before that command in the journal, yet follow it.
func (c *Call) mayRemove(s *shard) bool {
	return c.expiry == keyspace.DeleteExpired && c.order >= s.latest
}

// callHost is a Call as the shards that it holds see it.
type callHost Call

func (h *callHost) Removable(hash uint64) bool {
	c := (*Call)(h)
	s := c.Engine.shards[c.Engine.shardIndex(hash)]
	return c.mayRemove(s) && !s.locks.locked(hash)
}

func (h *callHost) Removed(db int, hash uint64, key []byte, why keyspace.Removal) {
	c := (*Call)(h)
	if c.journaling {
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
