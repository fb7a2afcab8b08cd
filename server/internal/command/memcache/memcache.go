// Package memcache speaks Memcached's text, meta and binary protocols, on the
// same event loops and keys (database 0) as Redis clients.
//
// A framer turns each request into a command of the engine, and the handlers of all
// three protocols share one set of item operations. It touches keys only through
// exec.Call. A key that holds no string is a miss.
package memcache

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// version is the Memcached release whose protocol this is. Clients choose features by it.
const version = "1.6.45"

// Access is how clients log in.
type Access interface {
	// NeedsLogin reports whether a session must log in before anything else.
	NeedsLogin(*exec.Session) bool
	// LogIn checks the credentials, and makes the session that user's if they are right.
	LogIn(c *exec.Call, user, password string) bool
}

// Service is one server's Memcached commands.
type Service struct {
	server    *exec.Server
	sequencer exec.Sequencer
	access    Access
	started   time.Time

	// lastToken starts at random, so that no token of another server or run ever matches one of ours.
	lastToken atomic.Uint64

	tallies []tallies                 // by shard
	atReset atomic.Pointer[[]counter] // as the last stats reset found them

	text   map[string]*verb
	binary [256]*opcode
	// Commands that the framer picks by more than the verb.
	metaFetch, textLogin, textError, binaryError *exec.Command

	flushMu    sync.Mutex
	flushTimer *time.Timer // nil unless a delayed flush is pending
	flushAt    time.Time
}

// New adds the commands to an engine that has not started.
func New(e *exec.Server, sequencer exec.Sequencer, access Access) *Service {
	s := &Service{server: e, sequencer: sequencer, access: access, started: time.Now(), tallies: make([]tallies, e.Threads)}
	s.lastToken.Store(rand.Uint64N(1 << 62))
	s.addTextCommands()
	s.addBinaryCommands()
	e.Streamed.Put(flagsEffect, e.Table.AddForeign(exec.Command{
		Name: "memcached_flags", Group: "string", Arity: 4, Flags: exec.Write | exec.Fast, Keys: exec.FirstKey, Run: applyMetadata,
	}))
	return s
}

// Close cancels a delayed flush.
func (s *Service) Close() { s.ScheduleFlush(0) }

// The kinds of command.
const (
	reads  = exec.ReadOnly | exec.Fast
	writes = exec.Write | exec.Fast
	adds   = writes | exec.DenyOOM | exec.Stores
	local  = exec.Fast | exec.Loading | exec.Stale
	open   = local | exec.NoAuth | exec.Hidden
)

func (s *Service) command(name string, flags exec.Flags, keys exec.KeyRange, run func(*exec.Call)) *exec.Command {
	return s.server.Table.AddForeign(exec.Command{Name: "memcached_" + name, Arity: -1, Flags: flags, Keys: keys, Run: run, Group: groupOf(flags, keys)})
}

// groupOf gives a command the ACL category of its Redis twin.
func groupOf(flags exec.Flags, keys exec.KeyRange) string {
	switch {
	case keys.First > 0:
		return "string"
	case flags&exec.Write != 0:
		return "generic"
	}
	return "connection"
}
