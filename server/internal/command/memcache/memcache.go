// Package memcache speaks Memcached's text, meta and binary protocols, on the
// same event loops and keys (database 0) as Redis clients.
//
// A framer turns each request into a command of the engine, and the handlers of all
// three protocols share one set of item operations. It touches keys only through
// exec.Call. A key that holds no string is a miss. The packages below it do the work of watch, lru_crawler,
// stats and UDP.
package memcache

import (
	cryptorand "crypto/rand"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/crawler"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/tally"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/watchers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// Listener is the name that the engine knows the port by.
const Listener = "memcached"

// version is the Memcached release whose protocol this is. Clients choose features by it.
const version = "1.6.45"

// Access is how clients log in.
type Access interface {
	// HasPassword reports whether Redis clients must log in.
	HasPassword() bool
	// NeedsLogin reports whether a session must log in before anything else.
	NeedsLogin(*exec.Session) bool
	// IsGuest reports whether a session was let in without the password that Redis clients need.
	IsGuest(*exec.Session) bool
	// LogIn checks the credentials, and makes the session that user's if they are right.
	LogIn(c *exec.Call, user, password string) bool
}

// Engine runs work that no command can do within itself.
type Engine interface {
	exec.Sequencer
	crawler.Shards
}

// Options is what the commands need from the rest of the server.
type Options struct {
	Engine Engine
	Access Access
	// Shutdown runs on a goroutine of its own. If it returns nil, the server is stopping.
	Shutdown func(graceful bool) error
}

// Service is one server's Memcached commands.
type Service struct {
	// Addrs are those that the TCP and UDP ports are bound to. They are set before the engine starts, and so is Certificates.
	Addrs []net.Addr
	// Certificates is nil unless the port has TLS.
	Certificates Certificates

	server   *exec.Server
	engine   Engine
	access   Access
	shutdown func(graceful bool) error
	started  time.Time
	crawler  *crawler.Crawler
	watchers *watchers.Hub

	// lastToken starts at random, so that no token of another server or run ever matches one of ours.
	lastToken atomic.Uint64

	tallies   tally.Server
	prefixes  tally.Prefixes
	gathering chan struct{}             // holds a token for each reply of stats that waits for the shards
	atReset   atomic.Pointer[[]counter] // as the last stats reset found them

	text   map[string]*verb
	binary [256]*opcode
	// Commands that the framer picks by more than the verb.
	metaFetch, crawlerWalk, textLogin, textError, binaryError, datagramEnd *exec.Command

	endMark []byte

	flushMu    sync.Mutex
	flushTimer *time.Timer // nil unless a delayed flush is pending
	flushAt    time.Time
}

// New adds the commands to an engine that has not started.
func New(e *exec.Server, options Options) *Service {
	s := &Service{
		server: e, engine: options.Engine, access: options.Access, shutdown: options.Shutdown,
		started: time.Now(), watchers: watchers.New(e), tallies: make(tally.Server, e.Threads),
		gathering: make(chan struct{}, maxGathering), endMark: []byte(cryptorand.Text()),
	}
	s.crawler = crawler.New(e, options.Engine, s.newToken)
	s.lastToken.Store(rand.Uint64N(1 << 62))
	e.Hooks.Connect = append(e.Hooks.Connect, s.connected)
	e.Hooks.Disconnect = append(e.Hooks.Disconnect, s.disconnected)
	s.addTextCommands()
	s.addAdminCommands()
	s.addBinaryCommands()
	e.Streamed.Put(flagsEffect, e.Table.AddForeign(exec.Command{
		Name: "memcached_flags", Group: "string", Arity: 4, Flags: exec.Write | exec.Fast, Keys: exec.FirstKey, Run: applyMetadata,
	}))
	return s
}

// Close cancels a delayed flush, and stops the crawler.
func (s *Service) Close() {
	s.ScheduleFlush(0)
	s.crawler.Close()
}

// The kinds of command.
const (
	reads  = exec.ReadOnly | exec.Fast
	writes = exec.Write | exec.Fast
	adds   = writes | exec.DenyOOM | exec.Stores
	local  = exec.Fast | exec.Loading | exec.Stale
	open   = local | exec.NoAuth | exec.Hidden
	admin  = exec.Admin | exec.Loading | exec.Stale
)

func (s *Service) command(name string, flags exec.Flags, keys exec.KeyRange, run func(*exec.Call)) *exec.Command {
	return s.server.Table.AddForeign(exec.Command{Name: "memcached_" + name, Arity: -1, Flags: flags, Keys: keys, Run: run, Group: groupOf(flags, keys)})
}

// groupOf gives a command the ACL category of its Redis twin.
func groupOf(flags exec.Flags, keys exec.KeyRange) string {
	switch {
	case keys.First > 0:
		return "string"
	case flags&(exec.Write|exec.ReadOnly) != 0:
		return "generic"
	case flags&exec.Admin != 0:
		return "server"
	}
	return "connection"
}
