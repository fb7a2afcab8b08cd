package exec

import (
	"bytes"
	"slices"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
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

// Waiter is a blocked command.
type Waiter struct {
	Wait
	Op    Op // to run again; it owns its arguments
	db    int
	order uint64
	woken atomic.Bool // a retry is on its way through the sequence
	done  bool        // owned with all its shards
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
