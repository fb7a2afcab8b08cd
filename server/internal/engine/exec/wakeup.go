package exec

import (
	"bytes"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// signal is a key whose waiters, after the given order, may now be served.
type signal struct {
	db    int
	hash  uint64
	key   []byte
	after uint64
}

// Signal wakes the clients blocked on a key without counting as a change to it.
func (c *Call) Signal(key []byte) {
	s, _, hash := c.locate(key)
	c.signal(s, c.DB, hash, key)
}

func (c *Call) signal(s *Shard, db int, hash uint64, key []byte) {
	for _, entry := range s.waiters[hash] {
		if entry.waiter.db != db || !bytes.Equal(entry.key, key) {
			continue
		}
		if n := len(c.signals); n == 0 || c.signals[n-1].db != db || c.signals[n-1].after != 0 || !bytes.Equal(c.signals[n-1].key, key) {
			c.signals = append(c.signals, signal{db: db, hash: hash, key: entry.key})
		}
		return
	}
}

// overtakesWaiter reports whether a new blocking command could take what a woken waiter is coming for.
func (c *Call) overtakesWaiter(o *Op) bool {
	for _, key := range o.Keys {
		for _, entry := range c.Server.shards[c.Server.shardIndex(key.Hash)].waiters[key.Hash] {
			if w := entry.waiter; w.woken.Load() && w.consumes() && w.db == int(o.DB) && c.CanBlock() {
				return true
			}
		}
	}
	return false
}

// serveWaiters runs after a command, and serves the waiters of the keys that it changed, oldest first.
func (c *Call) serveWaiters() {
	for i := 0; i < len(c.signals); i++ { // serving BLMOVE adds more
		c.serveKey(c.signals[i])
	}
	clear(c.signals)
	c.signals, c.spareReply = c.signals[:0], nil
}

func (c *Call) serveKey(sig signal) {
	s := c.enter(c.Server.shardIndex(sig.hash))
	for i := 0; i < len(s.waiters[sig.hash]); i++ {
		entry := s.waiters[sig.hash][i]
		w := entry.waiter
		if w.order <= sig.after || w.db != sig.db || !bytes.Equal(entry.key, sig.key) || !c.mayServe(s, w, sig) {
			continue
		}
		if !w.woken.Load() && c.holdsKeysOf(w) && !c.Server.waitsForSnapshot(w) {
			if c.retry(w) {
				i-- // it has left the queue
			}
		} else {
			w.Wake()
		}
		if !w.done && w.woken.Load() && w.consumes() {
			return // its retry passes the signal on
		}
	}
}

// Wake sends a retry of the waiter's command through the sequence.
func (w *Waiter) Wake() {
	if w.woken.CompareAndSwap(false, true) {
		w.Op.Session.conn.RetryWait(w)
	}
}

func (c *Call) mayServe(s *Shard, w *Waiter, sig signal) bool {
	if w.Op.Session.state.Gone.Load() || w.consumes() && c.replica {
		return false
	}
	ref := s.DB(sig.db).Peek(sig.hash, sig.key)
	return w.OrGone || ref != 0 && object.At(s.Arena, ref).Type() == w.Type
}

// holdsKeysOf reports whether running a waiter right now is the same as running it next in sequence order.
func (c *Call) holdsKeysOf(w *Waiter) bool {
	if !c.op.Is(OpExclusive) || w.Op.Shards&^c.op.Shards != 0 || w.consumes() && !c.op.mayWrite() {
		return false
	}
	for _, key := range w.Op.Keys {
		s := c.Server.shards[c.Server.shardIndex(key.Hash)]
		if !c.op.Is(OpWhole) && !c.names(key.Hash) && (s.Locks.Locked(key.Hash) || c.order < s.latest) {
			return false
		}
	}
	return true
}

func (o *Op) mayWrite() bool { return o.Command.Flags&(Write|MayWrite) != 0 }

// retry runs a waiter's handler again, and reports whether it replied.
func (c *Call) retry(w *Waiter) (served bool) {
	outer := c.Reply
	c.Reply, c.spareReply = resp.Writer{Buf: c.spareReply, RESP3: w.Op.Is(OpRESP3), Overflow: outer.Overflow}, nil
	c.Command, c.Args, c.Session, c.DB, c.Mark = w.Op.Command, w.Op.Args, w.Op.Session, w.db, 0
	c.keys, c.nextKey, c.retried = w.Op.Keys, 0, w
	c.noteOvertaking(w.Op.Keys)
	c.runHandler()
	served, c.retried = c.retried != nil, nil
	if reply := c.Reply.Buf; served {
		if resp.IsError(reply) {
			c.countFailure(w.Op.Command, reply[1:])
		}
		if c.Server.Spill.Crowded(len(reply)) { // one write may wake thousands
			c.spareReply = c.Reply.SpillAll()
		}
		if w.Op.Mark != 0 && c.Server.Hooks.Served != nil {
			c.Server.Hooks.Served(c, w.Op.Mark)
		}
		if c.Server.state.Get().Guarding() {
			c.guardInner(true)
			c.Session.state.Need.Raise(c.order >> PositionBits) // the write that woke it is yet to be recorded
		}
		c.finish(w, c.Reply.Buf, c.Reply.Loans)
	}
	c.Reply = outer
	return served
}

// finish takes a waiter off its keys and sends its client the reply.
func (c *Call) finish(w *Waiter, reply []byte, loans []resp.Loan) {
	for _, key := range w.Keys {
		s, _, hash := c.locate(key)
		entries := s.waiters[hash]
		if len(entries) > 0 && entries[0].waiter == w {
			entries[0], entries = waitEntry{}, entries[1:]
		} else {
			entries = slices.DeleteFunc(entries, func(entry waitEntry) bool { return entry.waiter == w })
		}
		if len(entries) < len(s.waiters[hash]) {
			c.Server.countAwaited(waitEntry{key, w}, entries, -1)
		}
		s.waiters[hash] = entries
		if len(entries) == 0 {
			delete(s.waiters, hash)
		}
	}
	w.done = true
	w.alarm.Stop()
	w.Op.Session.state.waiter.Store(nil)
	c.Server.counters.Blocked.Add(-1)
	c.Server.Spill.AddQueued(int64(len(reply)))
	w.Op.Session.conn.EndWait(reply, loans)
}

// NewRetryTask returns the task that runs a woken waiter's command again.
func (e *Core) NewRetryTask(w *Waiter) *Task {
	return e.newWaitTask(w, w.Op.Command.Flags&Write, func(c *Call) {
		c.awaitSnapshot(w.Op.Shards, w.db, w.Op.Command, w.Op.Args)
		w.woken.Store(false)
		if !w.Op.Session.state.Gone.Load() {
			c.retry(w)
		}
	})
}

// NewCancelTask returns the task that ends a wait with an error, or as a timeout if that is "", unless
// it is served first. A diverted client gets no reply, and takes its command along.
func (e *Core) NewCancelTask(w *Waiter, errorText string, diverted bool) *Task {
	return e.newWaitTask(w, 0, func(c *Call) {
		reply := resp.Writer{RESP3: w.Op.Is(OpRESP3)}
		switch {
		case diverted:
		case errorText != "":
			reply.Error(errorText)
			c.countFailure(w.Op.Command, []byte(errorText))
		case w.NullBulk:
			reply.Null()
		default:
			reply.NullArray()
		}
		c.finish(w, reply.Buf, nil)
	})
}

// newWaitTask runs fn with the waiter's keys, and then offers those keys to the waiters behind it.
func (e *Core) newWaitTask(w *Waiter, flags Flags, fn func(*Call)) *Task {
	t := e.NewTask(w.Op.Shards, OpExclusive, func(c *Call) {
		if w.done {
			return
		}
		fn(c)
		c.offerKeysOf(w)
	})
	t.command.Flags, t.Op.Keys, t.Op.Args, t.Op.Session = flags, w.Op.Keys, w.Op.Args, w.Op.Session
	t.Op.DB = w.Op.DB
	return t
}

func (c *Call) offerKeysOf(w *Waiter) {
	for _, key := range w.Keys {
		c.signals = append(c.signals, signal{db: w.db, hash: c.hash(key), key: key, after: w.order})
	}
}

// Redispatch, in a task on all shards, ends the waits of the blocked commands that have a key for which leaves is true.
// Each is admitted anew, and keeps its deadline. It leaves those that may be in the middle of a retry, and then reports false.
func (c *Call) Redispatch(leaves func(key []byte) bool) (all bool) {
	all = true
	for _, s := range c.Server.Sessions() {
		w := s.state.waiter.Load()
		if w == nil {
			continue
		}
		at := slices.IndexFunc(w.Op.Keys, func(key KeyRef) bool { return leaves(w.Op.Args[key.Arg]) })
		if at < 0 {
			continue
		}
		if hash := w.Op.Keys[at].Hash; c.Server.shards[c.Server.shardIndex(hash)].Locks.Locked(hash) {
			all = false
			continue
		}
		c.finish(w, nil, nil)
		c.offerKeysOf(w)
	}
	return all
}
