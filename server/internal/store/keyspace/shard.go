// Package keyspace is one shard's databases: lookup, expiry, eviction, the
// memory budget, compaction and the snapshot walk.
//
// It touches the shard's arena and tables. It knows nothing of commands,
// threads or sockets: a Shard has one owner at a time, and tells that owner
// through Host when it removes a key of its own accord.
package keyspace

import (
	"errors"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/cacheline"
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/dash"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
)

// Removal is why a shard removed a key that no command asked it to.
type Removal uint8

// The reasons for a Removal.
const (
	Expired Removal = iota
	Evicted
)

// Host is the present owner of a shard.
type Host interface {
	// Removable reports whether the shard may now remove a key that the running command did not name.
	Removable(hash uint64) bool
	// Removed is called before the key's block is freed. It must not use the shard.
	Removed(db int, hash uint64, key []byte, why Removal)
	// FieldsExpired is Removed for fields of a hash. last says that the key goes with them.
	FieldsExpired(db int, hash uint64, key []byte, fields [][]byte, last bool)
}

// ExpiryMode is how a lookup treats a key whose time has passed.
type ExpiryMode uint8

// The expiry modes.
const (
	DeleteExpired ExpiryMode = iota // a primary
	HideExpired                     // a replica's clients, and a paused primary
	KeepExpired                     // the stream from a primary, which sends its own deletes
)

// Options describes a shard.
type Options struct {
	Index     int // of this shard
	Shards    int // in the server
	Databases int
	Reserve   int64 // address space for each shard
	Hasher    Hasher
	Kinds     *object.Kinds
	Budget    *Budget
}

// Shard is one slice of every database.
type Shard struct {
	Arena *arena.Arena
	// The owner sets these before each use.
	Host   Host
	Now    int64 // Unix milliseconds, the only clock for expiry
	Expiry ExpiryMode
	// Removing, if set before the first use, sees the whole entry that Host.Removed is about to name. It must not use the shard.
	Removing func(db int, entry object.Entry, why Removal)

	Options
	dbs       []*DB // by index; nil until first used
	open      []*DB // those that are not nil
	census    census
	counters  counters
	stats     publishedStats
	trash     trash
	snapshot  *snapshot
	overdraft overdraft
	hidden    *control.Slots // nil if none is

	policy      Policy
	policySince int64         // Now at its last change
	clocked     int           // the open databases before this one have all their clocks
	hand        uint64        // where in hash space to evict next
	tables      []*dash.Table // spares an eviction an allocation
	account
	sampler
	compactor
	_ cacheline.Pad
}

// NewShard returns an empty shard.
func NewShard(options Options) (*Shard, error) {
	a, err := arena.New(options.Reserve)
	if err != nil {
		return nil, err
	}
	s := &Shard{Arena: a, Options: options, dbs: make([]*DB, options.Databases)}
	s.stats.dbs = make([]publishedDB, options.Databases)
	s.sampling = Sampling{Samples: 5, LogFactor: 10, DecayMinutes: 1}
	s.random.Seed(options.Hasher.Seed, uint64(options.Index))
	s.thrift = thriftFor(options.Shards)
	a.SetThrift(s.thrift)
	s.Budget.shards.Add(1)
	s.followPolicy()
	return s, nil
}

// Close gives all the shard's memory back.
func (s *Shard) Close() error {
	var leak error
	if arena.Checked {
		leak = s.audit()
	}
	return errors.Join(leak, s.Arena.Close())
}

// DB returns the database with this index. Flush replaces it.
func (s *Shard) DB(index int) *DB {
	if d := s.dbs[index]; d != nil {
		return d
	}
	return s.openDB(index)
}

func (s *Shard) openDB(index int) *DB {
	d := newDB(s, index, len(s.open))
	s.dbs[index], s.open = d, append(s.open, d)
	return d
}

// Flush empties a database at once. Its memory is freed in steps, unless now is set.
func (s *Shard) Flush(index int, now bool) {
	d := s.dbs[index]
	if d == nil || d.table.Bytes() == 0 {
		return
	}
	s.trash.tables, s.trash.bytes = append(s.trash.tables, d), s.Arena.Used()
	fresh := newDB(s, index, d.place)
	s.dbs[index], s.open[d.place], d.flushed = fresh, fresh, true
	s.census.recount(d)
	fresh.table.MarkResized()
	for more := s.emptyTrash(); more && now; {
		more = s.emptyTrash()
	}
}

// Swap exchanges two databases.
func (s *Shard) Swap(i, j int) {
	first, second := s.DB(i), s.DB(j)
	first.index, second.index = j, i
	s.dbs[i], s.dbs[j] = second, first
	first.table.MarkResized()
	second.table.MarkResized()
}

// Tidy does a short slice of background work, and reports whether more is pressing.
// Unless mayRemove is set, it neither expires nor evicts keys or fields.
func (s *Shard) Tidy(mayRemove bool) (more bool) {
	s.census.update()
	more = s.emptyTrash()
	s.followPolicy()
	more = s.addClocks() || more
	more = s.countSomeHidden() || more
	if mayRemove {
		more = s.expireSome() || more
	}
	more = s.expireFields(mayRemove) || more
	if mayRemove {
		more = s.evictBacklog() || more
	}
	more = s.tidyRetained() || more
	s.borrow(0)
	return s.compactSome() || more
}
