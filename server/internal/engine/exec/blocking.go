package exec

import (
	"bytes"
	"slices"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/waits"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Wait describes what a blocked command waits for.
type Wait = waits.Wait

// Waiter is a blocked command.
type Waiter struct {
	Wait
	Op    Op // to run again; it owns its arguments
	db    int
	order uint64
	woken atomic.Bool // a retry is on its way through the sequence
	done  bool        // owned with all its shards
	alarm waits.Alarm // likewise
}

func (w *Waiter) consumes() bool { return w.Op.Command.Flags&Write != 0 }

type waitEntry struct {
	key    []byte
	waiter *Waiter
}

// CanBlock reports whether the command may block. In MULTI or a script it must act as if it had timed out.
func (c *Call) CanBlock() bool { return c.depth == 0 && !c.FromPrimary() }

// Retrying reports whether the command had blocked and is being run again.
func (c *Call) Retrying() bool { return c.retried != nil }

// Block parks the client instead of replying. The handler is run again, from the start, when
// its keys may have something for it; if it blocks again it keeps its place and its deadline.
func (c *Call) Block(wait Wait) {
	if c.retried != nil {
		c.retried.alarm.Set(wait.RetryIn, c.retried)
		c.retried = nil
		return
	}
	w := &Waiter{Wait: wait, Op: *c.op, db: c.DB, order: c.order}
	if wait.Args == nil {
		wait.Args = c.Args
	}
	w.Args, w.Keys = nil, resp.CloneArgs(wait.Keys)
	w.Op.Args, w.Op.Keys = resp.CloneArgs(wait.Args), slices.Clone(c.op.Keys)
	for _, key := range w.Keys {
		s, _, hash := c.locate(key)
		if entries := s.waiters[hash]; len(entries) == 0 || entries[len(entries)-1].waiter != w || !bytes.Equal(entries[len(entries)-1].key, key) {
			c.Server.countAwaited(waitEntry{key, w}, entries, 1)
			s.waiters[hash] = append(entries, waitEntry{key, w})
		}
	}
	c.result.Waiter = w
	c.Session.state.waiter.Store(w)
	c.Server.counters.Blocked.Add(1)
	w.alarm.Set(wait.RetryIn, w)
}

// countAwaited counts a key as its first waiter comes or its last goes.
func (e *Server) countAwaited(entry waitEntry, others []waitEntry, delta int64) {
	same := func(other waitEntry) bool {
		return other.waiter.db == entry.waiter.db && bytes.Equal(other.key, entry.key)
	}
	if !slices.ContainsFunc(others, same) {
		e.counters.AwaitedKeys.Add(delta)
	}
	if entry.waiter.OrGone && !slices.ContainsFunc(others, func(other waitEntry) bool { return other.waiter.OrGone && same(other) }) {
		e.counters.AwaitedOrGoneKeys.Add(delta)
	}
}
