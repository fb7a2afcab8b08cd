package exec

import (
	"errors"
	"math/rand/v2"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/journal"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/stats"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

// Core is a Server together with what only the engine may do to it.
type Core struct {
	Server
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
	e.Nothing = Command{Name: "(nothing)", id: -1, Run: func(*Call) {}}
	e.sessions.byID = map[int64]*Session{}
	e.Spill.Configure(spill.Limits{})
	e.Spill.Failed = func(err error) { e.Logger.Warn("large replies are being kept in memory, past its bound", "error", err) }
	e.RenewDataID()
	e.addMultiCommands()
	for index := range options.Threads {
		data, err := keyspace.NewShard(keyspace.Options{
			Index: index, Databases: e.Databases, Reserve: e.Reserve, Hasher: e.Hasher, Kinds: &e.Kinds, Budget: &e.Budget,
		})
		if err != nil {
			return nil, errors.Join(err, e.FreeShards())
		}
		e.shards = append(e.shards, newShard(data))
	}
	return e, nil
}

// FreeShards gives back the memory of the data.
func (e *Core) FreeShards() (err error) {
	for _, s := range e.shards {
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

// Counters are the figures that any thread may change.
func (e *Core) Counters() *stats.Server { return &e.counters }

// RenewDataID records that the data was rebuilt, as by a load.
func (e *Core) RenewDataID() { e.dataID.Store(rand.Uint64()) }
