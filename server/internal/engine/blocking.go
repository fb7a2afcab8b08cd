package engine

import (
	"bytes"
	"slices"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/object"
	"github.com/dragonflycache/dragonflycache/server/internal/resp"
)

// Wait describes what a blocked command waits for.
type Wait struct {
	Keys    [][]byte
	Type    object.Type   // the command is run again when one of Keys changes and holds this type
	OrGone  bool          // and also when it no longer does
	Timeout time.Duration // 0 for ever
	// Args, if set, are the arguments to run it with again, with the same keys at the same positions.
	Args [][]byte
	// NullBulk makes a timeout reply with a null string rather than a null array.
	NullBulk bool
}

// waiter is a blocked command.
type waiter struct {
	Wait
	op    op // to run again; it owns its arguments
	db    int
	order uint64
	conn  *conn
	woken atomic.Bool // a retry is on its way through the sequence
	done  bool        // owned with all its shards

	// The connection's loop owns these.
	reply []byte
	timer *time.Timer
	until int64 // Unix milliseconds
	ended bool
}

func (w *waiter) consumes() bool { return w.op.command.Flags&Write != 0 }

type waitEntry struct {
	key    []byte
	waiter *waiter
}

// signal is a key whose waiters, after the given order, may now be served.
type signal struct {
	db    int
	hash  uint64
	key   []byte
	after uint64
}

// CanBlock reports whether the command may block. In MULTI or a script it must act as if it had timed out.
func (c *Call) CanBlock() bool { return c.depth == 0 && !c.FromPrimary() }

// Retrying reports whether the command had blocked and is being run again.
func (c *Call) Retrying() bool { return c.retried != nil }

// Block parks the client instead of replying. The handler is run again, from the start, when
// its keys may have something for it; if it blocks again it keeps its place and its deadline.
func (c *Call) Block(wait Wait) {
	if c.retried != nil {
		c.retried = nil
		return
	}
	w := &waiter{Wait: wait, op: *c.op, db: c.DB, order: c.order, conn: c.Session.conn}
	if wait.Args == nil {
		wait.Args = c.Args
	}
	w.Args, w.Keys = nil, cloneArgs(wait.Keys)
	w.op.args, w.op.keys, w.op.txn = cloneArgs(wait.Args), slices.Clone(c.op.keys), nil
	for _, key := range w.Keys {
		s, _, hash := c.locate(key)
		if entries := s.waiters[hash]; len(entries) == 0 || entries[len(entries)-1].waiter != w || !bytes.Equal(entries[len(entries)-1].key, key) {
			c.Engine.stats.countAwaited(waitEntry{key, w}, entries, 1)
			s.waiters[hash] = append(entries, waitEntry{key, w})
		}
	}
	c.result.waiter = w
	c.Session.waiter.Store(w)
	c.Engine.stats.blocked.Add(1)
}

// countAwaited counts a key as its first waiter comes or its last goes.
func (s *engineStats) countAwaited(entry waitEntry, others []waitEntry, delta int64) {
	same := func(other waitEntry) bool {
		return other.waiter.db == entry.waiter.db && bytes.Equal(other.key, entry.key)
	}
	if !slices.ContainsFunc(others, same) {
		s.awaited.Add(delta)
	}
	if entry.waiter.OrGone && !slices.ContainsFunc(others, func(other waitEntry) bool { return other.waiter.OrGone && same(other) }) {
		s.awaitedOrGone.Add(delta)
	}
}

func cloneArgs(args [][]byte) [][]byte {
	data, clone := bytes.Join(args, nil), make([][]byte, len(args))
	for i, arg := range args {
		clone[i], data = data[:len(arg):len(arg)], data[len(arg):]
	}
	return clone
}

// Signal wakes the clients blocked on a key without counting as a change to it.
func (c *Call) Signal(key []byte) {
	s, _, hash := c.locate(key)
	c.signal(s, c.DB, hash, key)
}

func (c *Call) signal(s *shard, db int, hash uint64, key []byte) {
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
func (c *Call) overtakesWaiter(o *op) bool {
	for _, key := range o.keys {
		for _, entry := range c.Engine.shards[c.Engine.shardIndex(key.hash)].waiters[key.hash] {
			if w := entry.waiter; w.woken.Load() && w.consumes() && w.db == int(o.db) && c.CanBlock() {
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
	c.signals = c.signals[:0]
}

func (c *Call) serveKey(sig signal) {
	s := c.enter(c.Engine.shardIndex(sig.hash))
	for i := 0; i < len(s.waiters[sig.hash]); i++ {
		entry := s.waiters[sig.hash][i]
		w := entry.waiter
		if w.order <= sig.after || w.db != sig.db || !bytes.Equal(entry.key, sig.key) || !c.mayServe(s, w, sig) {
			continue
		}
		if !w.woken.Load() && c.holdsKeysOf(w) && !c.Engine.owesHugeTo(w) {
			if c.retry(w) {
				i-- // it has left the queue
			}
			continue
		}
		if w.woken.CompareAndSwap(false, true) {
			w.conn.loop.do(w.scheduleRetry)
		}
		if w.consumes() {
			return // its retry passes the signal on
		}
	}
}

func (c *Call) mayServe(s *shard, w *waiter, sig signal) bool {
	if w.op.session.gone.Load() || w.consumes() && c.replica {
		return false
	}
	ref := s.DB(sig.db).Peek(sig.hash, sig.key)
	return w.OrGone || ref != 0 && object.At(s.Arena, ref).Type() == w.Type
}

// holdsKeysOf reports whether running a waiter right now is the same as running it next in sequence order.
func (c *Call) holdsKeysOf(w *waiter) bool {
	if !c.op.is(opExclusive) || w.op.shards&^c.op.shards != 0 || w.consumes() && !c.op.mayWrite() {
		return false
	}
	for _, key := range w.op.keys {
		s := c.Engine.shards[c.Engine.shardIndex(key.hash)]
		if !c.op.is(opWhole) && !c.op.names(key.hash) && (s.locks.locked(key.hash) || c.order < s.latest) {
			return false
		}
	}
	return true
}

func (o *op) mayWrite() bool { return o.command.Flags&(Write|MayWrite) != 0 }

// retry runs a waiter's handler again, and reports whether it replied.
func (c *Call) retry(w *waiter) (served bool) {
	outer := c.Reply
	c.Reply = resp.Writer{RESP3: w.op.is(opRESP3)}
	c.Command, c.Args, c.Session, c.DB, c.Mark = w.op.command, w.op.args, w.op.session, w.db, 0
	c.keys, c.nextKey, c.retried = w.op.keys, 0, w
	c.runHandler()
	served, c.retried = c.retried != nil, nil
	if reply := c.Reply.Buf; served {
		if len(reply) > 0 && reply[0] == '-' {
			c.countFailure(w.op.command, reply[1:])
		}
		c.finish(w, reply)
	}
	c.Reply = outer
	return served
}

// finish takes a waiter off its keys and sends its client the reply.
func (c *Call) finish(w *waiter, reply []byte) {
	for _, key := range w.Keys {
		s, _, hash := c.locate(key)
		entries := s.waiters[hash]
		if len(entries) > 0 && entries[0].waiter == w {
			entries[0], entries = waitEntry{}, entries[1:]
		} else {
			entries = slices.DeleteFunc(entries, func(entry waitEntry) bool { return entry.waiter == w })
		}
		if len(entries) < len(s.waiters[hash]) {
			c.Engine.stats.countAwaited(waitEntry{key, w}, entries, -1)
		}
		if s.waiters[hash] = entries; len(entries) == 0 {
			delete(s.waiters, hash)
		}
	}
	w.done = true
	w.op.session.waiter.Store(nil)
	c.Engine.stats.blocked.Add(-1)
	w.conn.loop.do(func() {
		w.reply, w.ended = reply, true
		w.conn.activate()
	})
}

// asTask sequences fn with the waiter's keys, and then offers those keys to the waiters behind it.
func (w *waiter) asTask(flags Flags, fn func(*Call)) {
	l := w.conn.loop
	t := l.engine.newTask(w.op.shards, opExclusive, func(c *Call) {
		if w.done {
			return
		}
		fn(c)
		for _, key := range w.Keys {
			c.signals = append(c.signals, signal{db: w.db, hash: c.hash(key), key: key, after: w.order})
		}
	})
	t.command.Flags, t.op.keys, t.op.args, t.op.session = flags, w.op.keys, w.op.args, w.op.session
	t.op.db = w.op.db
	l.schedule(t)
}

func (w *waiter) scheduleRetry() {
	l, flags := w.conn.loop, w.op.command.Flags&Write
	m := l.engine.state.get()
	switch {
	case m.pauses(flags):
		l.held = append(l.held, w.scheduleRetry)
	case m&modeReplica != 0 && w.consumes():
		w.cancel(ErrReadOnly)
	default:
		w.asTask(flags, func(c *Call) {
			c.awaitSnapshot(w.op.shards, w.db, w.op.command, w.op.args)
			if w.woken.Store(false); !w.op.session.gone.Load() {
				c.retry(w)
			}
		})
	}
}

// cancel ends the wait with an error, or as a timeout if that is "", unless it is served
// first. A diverted client gets no reply, and takes its command along.
func (w *waiter) cancel(errorText string) {
	diverted := w.conn.diverted()
	w.asTask(0, func(c *Call) {
		reply := resp.Writer{RESP3: w.op.is(opRESP3)}
		switch {
		case diverted:
		case errorText != "":
			reply.Error(errorText)
			c.countFailure(w.op.command, []byte(errorText))
		case w.NullBulk:
			reply.Null()
		default:
			reply.NullArray()
		}
		c.finish(w, reply.Buf)
	})
}

// park makes the connection wait for a command that has blocked.
func (n *conn) park(w *waiter) {
	n.waiter = w
	if timeout := n.remainingWait(w); timeout > 0 && !w.ended {
		w.timer = time.AfterFunc(timeout, func() { n.loop.do(func() { w.cancel("") }) })
	}
}

// unpark queues the reply of a wait that has ended.
func (n *conn) unpark() {
	w := n.waiter
	if n.waiter = nil; w.timer != nil {
		w.timer.Stop()
	}
	if w.reply == nil {
		n.putBack(w.op.args, w.op.is(opMuted))
		n.blockedUntil = w.until
	} else if !w.op.is(opMuted) {
		n.queue(w.reply)
	}
}
