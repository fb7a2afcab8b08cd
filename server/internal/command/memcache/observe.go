package memcache

import (
	"errors"
	"io"
	"net"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/metadata"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/tally"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/watchers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// This file tells the counters and the watchers what has happened.

func (s *Service) tally(c *exec.Call) *tally.Shard { return &s.tallies[c.FirstShard()] }

func escaped(key []byte) []byte { return metadata.AppendEscaped(nil, key) }

// noteGet follows the lookup of a retrieval command. One that touches counts its hits as touches.
func (s *Service) noteGet(c *exec.Call, key []byte, it item, touches bool) {
	class := it.class()
	if touches {
		s.tally(c).CountLookup(tally.TouchHits, class)
	} else if class != 0 {
		s.tally(c).Count(tally.GetHits, class)
	}
	if class == 0 {
		s.tallies[s.server.ShardOf(key)].NoteMiss(key, c.Now())
	}
	if s.prefixes.On.Load() {
		s.prefixes.Add(key, tally.Requests{Gets: 1, Hits: int64(min(class, 1))})
	}
	s.logFetch(c, key, it)
}

// peek is the lookup of a command that changes an item.
func (s *Service) peek(c *exec.Call, key []byte) *object.Value {
	v := c.Peek(key)
	it, _ := asItem(v)
	s.logFetch(c, key, it)
	return v
}

func (s *Service) logFetch(c *exec.Call, key []byte, it item) {
	if s.watchers.Wants(watchers.Fetchers) {
		status, class, size := "not_found", it.class(), 0
		if class != 0 {
			status, size = "found", len(it.Bytes())
		}
		s.watchers.Log(watchers.Fetchers, "type=item_get key=%s status=%s clsid=%d cfd=%d size=%d", escaped(key), status, class, c.Session.ID, size)
	}
}

func countHits(up bool) tally.Event {
	if up {
		return tally.IncrHits
	}
	return tally.DecrHits
}

var (
	storeStatuses = [...]string{
		done: "stored", notStored: "not_stored", exists: "exists", notFound: "not_found", tooLarge: "too_large", noMemory: "no_memory",
	}
	storeCommands = [...]string{modeSet: "set", modeAdd: "add", modeReplace: "replace", modeAppend: "append", modePrepend: "prepend"}
)

// noteStore follows a write, whose item has no Value unless it was stored.
func (s *Service) noteStore(c *exec.Call, w *write, it item, result outcome) {
	class, compared := it.class(), w.compare && w.mode < modeAppend
	if result == exists {
		old, _ := asItem(c.Peek(w.key))
		class = old.class()
	} else if class == 0 {
		class = metadata.ClassFor(len(w.key), len(w.value), object.Memcached)
	}
	countStore(s.tally(c), class, result, compared)
	if s.prefixes.On.Load() {
		s.prefixes.Add(w.key, tally.Requests{Sets: 1})
	}
	if s.watchers.Wants(watchers.Mutations) {
		command, ttl, size := storeCommands[w.mode], int64(0), len(w.value)
		if compared {
			command = "cas"
		}
		if it.Value != nil {
			ttl, size = max(it.ttl(c), 0), len(it.Bytes())
		}
		s.logStore(c.Session, w.key, result, command, ttl, class, size)
	}
}

func countStore(counts *tally.Shard, class metadata.Class, result outcome, compared bool) {
	counts.Count(tally.Sets, class)
	switch result {
	case done:
		counts.Count(tally.ItemsStored, class)
		if compared {
			counts.Count(tally.CASHits, class)
		}
	case exists:
		counts.Count(tally.CASConflicts, class)
	case notFound:
		counts.Count(tally.CASMisses, class)
	case tooLarge:
		counts.Count(tally.StoresTooLarge, class)
	case noMemory:
		counts.Count(tally.StoresWithoutMemory, class)
	default:
	}
}

func (s *Service) logStore(from *exec.Session, key []byte, result outcome, command string, ttl int64, class metadata.Class, size int) {
	s.watchers.Log(watchers.Mutations, "type=item_store key=%s status=%s cmd=%s ttl=%d clsid=%d cfd=%d size=%d",
		escaped(key), storeStatuses[result], command, ttl, class, from.ID, size)
}

// noteNoMemory follows the engine's refusal of a write, which therefore reaches no handler.
func (s *Service) noteNoMemory(from *exec.Session, command string, key []byte) {
	s.tallies.Count(tally.StoresWithoutMemory)
	if s.watchers.Wants(watchers.Mutations) {
		s.logStore(from, key, noMemory, command, 0, 0, 0)
	}
}

// noteDelete comes before a key is deleted. Its item has no Value if the key holds a collection.
func (s *Service) noteDelete(c *exec.Call, command string, key []byte, it item) {
	s.tally(c).Count(tally.DeleteHits, it.class())
	s.noteDeleteRequest(key)
	if it.Value != nil && s.watchers.Wants(watchers.Deletions) {
		s.watchers.Log(watchers.Deletions, "type=deleted key=%s cmd=%s clsid=%d size=%d", escaped(key), command, it.class(), len(it.Bytes()))
	}
}

func (s *Service) noteDeleteMiss(c *exec.Call, key []byte) {
	s.tally(c).Count(tally.DeleteMisses, 0)
	s.noteDeleteRequest(key)
}

func (s *Service) noteDeleteRequest(key []byte) {
	if s.prefixes.On.Load() {
		s.prefixes.Add(key, tally.Requests{Deletes: 1})
	}
}

// FollowRemovals has a shard report its evictions and expiries. Call it before the engine starts.
func (s *Service) FollowRemovals(shard *keyspace.Shard) {
	counts := &s.tallies[shard.Index]
	shard.Removing = func(db int, e object.Entry, why keyspace.Removal) {
		switch {
		case db != 0 || !metadata.IsItem(e):
		case why == keyspace.Evicted:
			s.noteEviction(counts, e, shard.Now)
		default:
			countRemoval(counts, e, tally.Expired, tally.ExpiredUnfetched)
			counts.NoteExpiry(e.Key(), shard.Now)
		}
	}
}

// countRemoval takes no key for unfetched that only Redis clients have used, as their reads leave no mark.
func countRemoval(counts *tally.Shard, e object.Entry, all, unfetched tally.Event) metadata.Class {
	class := metadata.ClassOf(e)
	counts.Count(all, class)
	if field := metadata.Of(e); field != nil && field.State()&metadata.Fetched == 0 {
		counts.Count(unfetched, class)
	}
	return class
}

func (s *Service) noteEviction(counts *tally.Shard, e object.Entry, now int64) {
	class, field := countRemoval(counts, e, tally.Evicted, tally.EvictedUnfetched), metadata.Of(e)
	if e.ExpireAt() != 0 {
		counts.Count(tally.EvictedWithTTL, class)
	}
	figures := counts.Class(class)
	figures.EvictedAt, figures.EvictedIdle = now, field.Idle(now)
	if s.watchers.Wants(watchers.Evictions) {
		s.watchers.Log(watchers.Evictions, "type=eviction key=%s fetch=%s ttl=%d la=%d clsid=%d size=%d",
			escaped(e.Key()), field.WasFetched(), metadata.TTL(e, now), field.Idle(now), class, len(e.Bytes()))
	}
}

func (s *Service) logIn(c *exec.Call, user, password []byte) bool {
	s.tallies.Count(tally.Logins)
	// The session of a datagram serves other senders next.
	ok := c.Session.Listener != UDPListener && s.access.LogIn(c, string(user), string(password))
	if !ok {
		s.tallies.Count(tally.FailedLogins)
	}
	return ok
}

func (s *Service) connected(session *exec.Session) (refusal string) {
	if session.Listener == Listener && s.watchers.Wants(watchers.Connections) {
		s.watchers.Log(watchers.Connections, "type=conn_new %s cfd=%d", remoteOf(session), session.ID)
	}
	return ""
}

func (s *Service) disconnected(session *exec.Session) {
	if session.Listener != Listener {
		return
	}
	s.watchers.Remove(session)
	reason := "error"
	switch err := session.Err(); {
	case errors.Is(err, io.EOF):
		reason = "normal"
	case errors.Is(err, exec.ErrClosed):
		reason = "shutdown"
	case errors.Is(err, exec.ErrIdle):
		reason = "idle_timeout"
		s.tallies.Count(tally.IdleKicks)
	case isTLSError(err):
		s.noteTLSError(tally.TLSProtocolErrors, session.ID, err)
	}
	if s.watchers.Wants(watchers.Connections) {
		s.watchers.Log(watchers.Connections, "type=conn_close %s reason=%s cfd=%d", remoteOf(session), reason, session.ID)
	}
}

func remoteOf(session *exec.Session) string {
	host, port, _ := net.SplitHostPort(session.RemoteAddr.String()) // the port takes only TCP
	return "rip=" + host + " rport=" + port + " transport=tcp"
}
