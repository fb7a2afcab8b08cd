package engine

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/config"
	"github.com/dragonflycache/dragonflycache/server/internal/keyspace"
	"github.com/dragonflycache/dragonflycache/server/internal/object"
)

// MaxThreads is the most shards that one ring slot can name.
const MaxThreads = 64

// ErrClosed is returned by calls on an engine that has been closed.
var ErrClosed = errors.New("the server is shutting down")

// Options are fixed for the life of an engine.
type Options struct {
	Threads   int
	Databases int
	Reserve   int64 // address space for each shard
	Hasher    keyspace.Hasher
	Portable  bool // use goroutines for sockets even where there is epoll
	Config    *config.Store
	Logger    *slog.Logger
	Clock     func() time.Time // nil for the system's
}

// Limits may change while the engine runs. Zero means no limit, except for SlowerThan.
type Limits struct {
	MaxClients  int
	MaxBulk     int64
	MaxInput    int64 // of one client: unread, or queued in MULTI, or watched
	MaxReplies  int64 // to the commands of one client that run together
	IdleTimeout time.Duration
	SlowerThan  time.Duration // for Hooks.Executed; negative for never
}

// Engine is a set of loops and their shards.
type Engine struct {
	Options
	// Table, Hooks and Kinds are filled between New and Start.
	Table  Table
	Hooks  Hooks
	Kinds  object.Kinds
	Budget keyspace.Budget
	// Protocols holds, by listener, the framers of those that do not speak RESP.
	Protocols map[string]func(*Session) Protocol
	// Movable names the listeners whose clients Divert takes.
	Movable []string

	loops     []*loop
	shards    []*shard
	allShards uint64
	ring      ring
	journal   journal
	limits    atomic.Pointer[Limits]
	observed  atomic.Uint32
	lease     atomic.Int64 // its end, as time since started; 0 for none
	diversion atomic.Pointer[Diversion]
	dataID    atomic.Uint64
	state     state
	sessions  sessions
	stats     engineStats
	system    *Session // runs the commands that no client sent
	nothing   Command  // only takes a place in the sequence

	arrivalChecksLeft atomic.Int32

	multiCommands
	started   time.Time
	running   sync.WaitGroup
	closeOnce sync.Once
	stopped   chan struct{}
}

// New returns an engine that knows only the transaction commands.
func New(options Options) (*Engine, error) {
	if options.Threads < 1 || options.Threads > MaxThreads {
		return nil, fmt.Errorf("%d threads: use 1 to %d", options.Threads, MaxThreads)
	}
	if options.Clock == nil {
		options.Clock = time.Now
	}
	e := &Engine{Options: options, allShards: 1<<options.Threads - 1, started: time.Now(), stopped: make(chan struct{})}
	e.SetLimits(Limits{SlowerThan: -1})
	e.RenewDataID()
	e.system = &Session{engine: e}
	e.nothing = Command{Name: "(nothing)", id: -1, Run: func(*Call) {}}
	e.sessions.byID = map[int64]*Session{}
	e.addMultiCommands()
	for index := range options.Threads {
		if err := e.addLoop(index); err != nil {
			return nil, errors.Join(err, e.release())
		}
	}
	return e, nil
}

func (e *Engine) addLoop(index int) error {
	data, err := keyspace.NewShard(keyspace.Options{
		Index: index, Databases: e.Databases, Reserve: e.Reserve, Hasher: e.Hasher, Kinds: &e.Kinds, Budget: &e.Budget,
	})
	if err != nil {
		return err
	}
	s := newShard(data)
	e.shards = append(e.shards, s)
	l, err := newLoop(e, s)
	if err == nil {
		e.loops = append(e.loops, l)
	}
	return err
}

// Start starts the loops.
func (e *Engine) Start() {
	for _, l := range e.loops {
		l.stats.commands = make([]commandStats, len(e.Table.all))
	}
	for _, l := range e.loops {
		e.running.Go(l.run)
	}
}

// Close drops every client, stops the loops and frees the data. A running script must be stopped first.
func (e *Engine) Close() (err error) {
	e.closeOnce.Do(func() {
		e.sessions.closeAll()
		for _, l := range e.loops {
			l.do(func() { l.stopping = true })
		}
		e.running.Wait()
		close(e.stopped)
		err = e.release()
	})
	return err
}

func (e *Engine) release() (err error) {
	for _, l := range e.loops {
		l.release()
	}
	for _, s := range e.shards {
		err = errors.Join(err, s.Close())
	}
	return err
}

// SetLimits changes the limits.
func (e *Engine) SetLimits(limits Limits) { e.limits.Store(&limits) }

// ShardOf is the index of the shard that holds a key.
func (e *Engine) ShardOf(key []byte) int { return e.shardIndex(e.Hasher.Hash(key)) }

func (e *Engine) shardIndex(hash uint64) int { return keyspace.ShardOf(hash, len(e.shards)) }

func (e *Engine) wakeAll() {
	for _, l := range e.loops {
		l.wake()
	}
}
