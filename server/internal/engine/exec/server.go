package exec

import (
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/base/register"
	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/journal"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/modes"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/safety"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/stats"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
)

// Options are fixed for the life of a server.
type Options struct {
	Threads   int
	Databases int
	Reserve   int64 // address space for each shard
	Hasher    keyspace.Hasher
	Config    *config.Store
	Logger    *slog.Logger
	Clock     func() time.Time
}

// Server is what all calls share. Its methods never wait for a loop, so a handler may call any.
type Server struct {
	Options
	// Table, Streamed, Hooks, Types and Kinds are filled before the engine starts.
	Table    Table
	Streamed Table // only an index: the names that mean something else in a primary's stream
	Hooks    Hooks
	Types    datatype.Registry
	Kinds    object.Kinds // of Types, as the keyspace takes them
	Budget   keyspace.Budget
	Ledger   *ledger.Ledger
	Spill    spill.Store
	// Hidden has the slots whose keys the shards hide, or nil.
	Hidden atomic.Pointer[control.Slots]

	shards   []*Shard
	journal  journal.Journal
	guard    *safety.Guard
	observed atomic.Uint32
	dataID   atomic.Uint64
	state    modes.State
	sessions register.Register[Session]
	counters stats.Server
	system   *Session // runs the commands that no client sent
	started  time.Time
}

// Sequencer orders a service's work among the commands. Its calls are for goroutines of their own.
type Sequencer interface {
	// Barrier runs fn on all shards at one point in the sequence, and waits for it. A handler that called it would wait for itself.
	Barrier(fn func(*Call)) error
	// Pause holds back the commands that may write, or all, until resume is called.
	Pause(all bool) (resume func())
}

// ShardOf is the index of the shard that holds a key.
func (e *Server) ShardOf(key []byte) int { return e.shardIndex(e.Hasher.Hash(key)) }

func (e *Server) shardIndex(hash uint64) int { return keyspace.ShardOf(hash, len(e.shards)) }

// DataID is a random number that tells this copy of the data from other servers' and from earlier ones.
func (e *Server) DataID() uint64 { return e.dataID.Load() }

// KeyspaceStats is the part of Stats that is about the data.
func (e *Server) KeyspaceStats() (sum keyspace.Stats) {
	for _, s := range e.shards {
		s.AddStats(&sum)
	}
	return sum
}

// ShardStats is one shard's share of KeyspaceStats.
func (e *Server) ShardStats(index int) (stats keyspace.Stats) {
	e.shards[index].AddStats(&stats)
	return stats
}

// Changes counts the writes since the start.
func (e *Server) Changes() int64 { return e.counters.Changes() }

// Traffic is the part of Stats that rates are made of. It allocates nothing, and so suits a timer.
func (e *Server) Traffic() stats.Totals { return e.counters.Traffic() }

// Stats returns the figures, which include every command that has been answered.
func (e *Server) Stats() stats.Totals {
	sum := e.counters.Totals()
	sum.Stats = e.KeyspaceStats()
	sum.Clients = int64(e.sessions.Len())
	return sum
}
