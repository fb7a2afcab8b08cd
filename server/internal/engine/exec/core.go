package exec

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/journal"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/modes"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/safety"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/stats"
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

// Core is a Server together with what only the engine may do to it.
type Core struct {
	Server
	modes.Controls
	// Exec and Watch are the commands that dispatch treats apart.
	Exec, Watch *Command
	// Nothing only takes a place in the sequence.
	Nothing Command
	// execAs is EXEC with each mix of Write, MayWrite and Yields that its queue may have.
	execAs map[Flags]*Command
}

// NewCore returns a server with empty shards, which knows only the transaction commands.
func NewCore(options Options) (*Core, error) {
	e := &Core{Server: Server{Options: options, system: new(Session), started: time.Now()}}
	e.Controls, e.guard = e.state.Controls(), safety.New(options.Threads)
	e.journal.Guard = e.guard
	e.Nothing = Command{Name: "(nothing)", id: -1, Run: func(*Call) {}}
	e.Ledger = ledger.New(&e.Budget)
	e.Spill.Configure(spill.Limits{})
	e.Spill.Failed = func(err error) {
		e.Logger.Warn("large replies and requests are being kept in memory, past its bound", "error", err)
	}
	e.RenewDataID()
	e.addMultiCommands()
	for index := range options.Threads {
		data, err := keyspace.NewShard(keyspace.Options{
			Index: index, Shards: options.Threads, Databases: e.Databases, Reserve: e.Reserve, Hasher: e.Hasher, Kinds: &e.Kinds, Budget: &e.Budget,
		})
		if err != nil {
			return nil, errors.Join(err, e.FreeShards(false))
		}
		e.shards = append(e.shards, newShard(data))
	}
	return e, nil
}

// FreeShards gives back the memory of the data. If all commands have ended, a checking build reports
// whatever has been reserved or borrowed and not returned.
func (e *Core) FreeShards(ended bool) (err error) {
	audit := arena.Checked && ended
	if audit {
		err = errors.Join(e.Ledger.Audit(), e.Spill.Audit())
	}
	for _, s := range e.shards {
		if audit && s.Arena.Readers() > 0 {
			err = errors.Join(err, fmt.Errorf("the values of thread %d still have %d readers", s.Index, s.Arena.Readers()))
		}
		err = errors.Join(err, s.Close())
	}
	return err
}

// Shard returns a shard, which only the loop that holds it may touch.
func (e *Core) Shard(index int) *Shard { return e.shards[index] }

// ShardIndex is the index of the shard that holds a key with this hash.
func (e *Core) ShardIndex(hash uint64) int { return e.shardIndex(hash) }

// Journal takes the effects of each batch once Mode says that it has started.
func (e *Core) Journal() *journal.Journal { return &e.journal }

// Guard knows which writes are safe.
func (e *Core) Guard() *safety.Guard { return e.guard }

// Counters are the figures that any thread may change.
func (e *Core) Counters() *stats.Server { return &e.counters }

// RenewDataID records that the data was rebuilt, as by a load.
func (e *Core) RenewDataID() { e.dataID.Store(rand.Uint64()) }
