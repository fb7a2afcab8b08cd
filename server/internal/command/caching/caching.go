// Package caching supports client-side caching: it remembers who has read a key, and
// tells them when it changes. It touches clients' tracking modes, and no key's value.
package caching

import (
	"slices"
	"strings"
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/tracking"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// A Service holds what one server's clients have cached.
type Service struct {
	Table tracking.Table

	server  *exec.Server
	clients *client.Registry
	mu      sync.Mutex // keeps the engine's Invalidation events in step with the table
}

// New adds the hooks to an engine that has not started.
func New(e *exec.Server, clients *client.Registry) *Service {
	s := &Service{server: e, clients: clients}
	e.Hooks.KeyEvent = append(e.Hooks.KeyEvent, func(c *exec.Call, db int, class exec.EventClass, cause string, key []byte) {
		if class == exec.Invalidation {
			s.keyChanged(c, db, key, cause)
		}
	})
	e.Hooks.Flushed = append(e.Hooks.Flushed, func(*exec.Call, int) { s.Table.Flushed() })
	e.Config.Subscribe(func(_, next *config.Settings) { s.Table.Trim(trackingLimits(next)) })
	return s
}

// Resume takes on a client from another server, with its mode there, if any.
// This server does not know what the client has cached, and so invalidates everything.
func (s *Service) Resume(cl *client.Client, mode *client.TrackingMode, channels []string) {
	if mode != nil {
		s.Start(cl, mode)
		// A client that redirects is told through its listener, whenever that arrives.
		if mode.Redirect == 0 || s.server.Session(mode.Redirect) != nil {
			s.invalidate(cl, mode, nil)
		}
	}
	if slices.Contains(channels, invalidationChannel) {
		pushInvalidation(cl, nil, true)
	}
}

// invalidationChannel is where a RESP2 client listens.
const invalidationChannel = "__redis__:invalidate"

// trackingLimits keeps the table to a small part of the server's memory.
func trackingLimits(settings *config.Settings) tracking.Limits {
	limits := tracking.Limits{Keys: int64(settings.TrackingTableMaxKeys)}
	if settings.MaxMemory > 0 {
		limits.Bytes = max(settings.MaxMemory/64, 2<<20)
	}
	return limits
}

// prefixBytes is about the memory that the table takes for the prefixes of a mode, which may be nil.
func prefixBytes(mode *client.TrackingMode) (bytes int64) {
	const entryBytes = 320
	if mode != nil {
		for _, prefix := range mode.Prefixes {
			bytes += entryBytes + int64(len(prefix))
		}
	}
	return bytes
}

// Start turns tracking on for a client, or changes its mode.
func (s *Service) Start(cl *client.Client, mode *client.TrackingMode) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.server.Ledger.Charge(ledger.Subscriptions, prefixBytes(mode)-prefixBytes(cl.Tracking.Swap(mode)))
	cl.Set(client.FlagBrokenRedirect, false)
	cl.Set(client.FlagTracking, true)
	s.Table.Start(&tracking.Client{
		ID: cl.Session.ID, Prefixes: mode.Prefixes, NoLoop: mode.NoLoop,
		// Even a key's name is not for everyone.
		MaySee:     func(db int, key string) bool { return cl.User.Load().Rules().AllowsReading(db, key) },
		Invalidate: func(keys []string) { s.invalidate(cl, mode, keys) },
	})
	s.observeChanges()
}

// Stop turns it off, if it was on.
func (s *Service) Stop(cl *client.Client) {
	mode := cl.Tracking.Swap(nil)
	if mode == nil {
		return
	}
	s.server.Ledger.Release(ledger.Subscriptions, prefixBytes(mode))
	s.mu.Lock()
	defer s.mu.Unlock()
	cl.Set(client.FlagTracking|client.FlagCaching|client.FlagCachingInExec|client.FlagBrokenRedirect, false)
	s.Table.Stop(cl.Session.ID)
	s.observeChanges()
}

func (s *Service) observeChanges() {
	stats := s.Table.Stats()
	s.server.Observe(exec.Invalidation, stats.Clients > 0)
	s.clients.Observe(client.MarkBroadcast, stats.Prefixes > 0)
}

// keyChanged has a cause if the key expired or was evicted, which is no client's doing.
func (s *Service) keyChanged(c *exec.Call, db int, key []byte, cause string) {
	writer := c.Session.ID
	if cause != "" {
		writer = 0
	}
	s.Table.Changed(writer, db, key)
	if s.clients.Observed()&client.MarkBroadcast != 0 && (cause != "" || c.Mark&client.MarkBroadcast == 0) {
		s.Table.Broadcast() // no end of a command will
	}
}

// TracksReads decides, as a command is admitted, whether what it reads is remembered.
// EXEC and scripts are decided as a whole, since by the time that they run, the
// client's next CLIENT CACHING may have been dealt with.
func TracksReads(c *exec.Call, cl *client.Client) bool {
	mode, name := cl.Tracking.Load(), c.Command.Name
	switch {
	case mode == nil || mode.Broadcast:
		return false
	case c.Nested() && cl.Has(client.FlagCachingInExec):
		return mode.OptIn
	case c.Nested():
		return c.OuterMark()&client.MarkTrack != 0
	case name == "multi" || strings.HasPrefix(name, "client|") || (c.InMulti() && name != "exec" && name != "discard"):
		return false
	}
	asked := cl.Take(client.FlagCaching|client.FlagCachingInExec)&client.FlagCaching != 0
	reads := c.Command.Flags&exec.ReadOnly != 0 || name == "exec" || c.Command.RunsScript()
	return reads && asked == mode.OptIn
}

// RememberReads notes the keys that a command has just read.
func (s *Service) RememberReads(c *exec.Call) {
	if c.Command.Flags&exec.ReadOnly == 0 || c.Command.RunsScript() {
		return
	}
	var positions [8]int
	for _, position := range c.Command.KeyPositions(c.Args, positions[:0]) {
		s.Table.Remember(c.Session.ID, c.Args[position], trackingLimits(c.Settings))
	}
}

// invalidate tells the client, or the one that it redirects to, of changed keys; of all keys, if nil.
func (s *Service) invalidate(cl *client.Client, mode *client.TrackingMode, keys []string) {
	target := cl
	if mode.Redirect != 0 {
		session := s.server.Session(mode.Redirect)
		if session == nil || session.Activity().Closing {
			reportBrokenRedirect(cl, mode)
			return
		}
		target = client.Of(session)
	}
	pushInvalidation(target, keys, mode.Redirect != 0)
}

func pushInvalidation(cl *client.Client, keys []string, redirected bool) {
	w := resp.Writer{RESP3: cl.Session.RESP3()}
	switch {
	case w.RESP3:
		w.Push(2)
		w.BulkString("invalidate")
	case redirected && cl.Has(client.FlagSubscribed):
		w.Push(3)
		w.BulkString("message")
		w.BulkString(invalidationChannel)
	default:
		return // RESP2 has no other way to say it
	}
	if keys == nil {
		w.Null()
	} else {
		w.Strings(keys...)
	}
	cl.Push(w.Buf)
}

func reportBrokenRedirect(cl *client.Client, mode *client.TrackingMode) {
	cl.Set(client.FlagBrokenRedirect, true)
	if cl.Session.RESP3() {
		w := resp.Writer{RESP3: true}
		w.Push(2)
		w.BulkString("tracking-redir-broken")
		w.Int(mode.Redirect)
		cl.Push(w.Buf)
	}
}
