package engine

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/batches"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/gate"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/intake"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/modes"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/needs"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/netpoll"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/sequence"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/tasks"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

// MaxThreads is the most shards that one ring slot can name.
const MaxThreads = netpoll.MaxPollers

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
	// NoShortPath sends every command down the general path, so that a test can compare the two.
	NoShortPath bool
}

// Engine is a set of loops around a core.
type Engine struct {
	*exec.Core
	*tasks.Scheduler
	// ReportSizes, if set before Start, gets every command of a run whose requests or replies add up to a large one.
	ReportSizes batches.SizeReport
	// Protocols holds, by listener, the framers of those that do not speak RESP.
	Protocols map[string]func(*exec.Session) exec.Protocol
	// Movable names the listeners whose clients Divert takes.
	Movable []string
	// Gate must be set before SetGated is called.
	Gate gate.Gate

	loops     []*loop
	pollers   []netpoll.Poller // by loop
	desk      *intake.Desk
	allShards uint64
	shortPath bool
	ring      sequence.Ring[batch]
	limits    atomic.Pointer[modes.Limits]
	lease     modes.Lease
	diversion atomic.Pointer[Diversion]

	arrivalChecksLeft atomic.Int32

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
	core, err := exec.NewCore(exec.Options{
		Threads: options.Threads, Databases: options.Databases, Reserve: options.Reserve, Hasher: options.Hasher,
		Config: options.Config, Logger: options.Logger, Clock: options.Clock,
	})
	if err != nil {
		return nil, err
	}
	e := &Engine{Core: core, allShards: 1<<options.Threads - 1, shortPath: !options.NoShortPath, lease: modes.Lease{Origin: time.Now()}, stopped: make(chan struct{})}
	e.Scheduler = tasks.New(core, e.await)
	e.desk = intake.NewDesk(e.Ledger, needs.Server{Core: core})
	e.SetLimits(modes.Limits{SlowerThan: -1})
	e.Journal().HoldWrites, e.Guard().Advanced = e.Throttle, e.wakeWithholders
	for index := range options.Threads {
		poller, err := netpoll.New(options.Portable)
		if err != nil {
			return nil, errors.Join(err, e.release())
		}
		e.pollers = append(e.pollers, poller)
		e.loops = append(e.loops, newLoop(e, index, poller))
	}
	return e, nil
}

// Start starts the loops.
func (e *Engine) Start() {
	for _, l := range e.loops {
		l.thread.Stats.Size(len(e.Table.All()))
	}
	for _, l := range e.loops {
		e.running.Add(1)
		go l.run() // which may end on another goroutine
	}
}

// Close drops every client, stops the loops and frees the data. A running script must be stopped first.
func (e *Engine) Close() (err error) {
	e.closeOnce.Do(func() {
		e.StopRegistering()
		for _, l := range e.loops {
			l.do(func() { l.stopping = true })
		}
		e.running.Wait()
		close(e.stopped)
		err = e.release()
	})
	return err
}

func (e *Engine) release() error {
	quiet := true // else commands were still on their way, with what they hold
	for _, l := range e.loops {
		quiet = quiet && (l.batchesOut == 0 || l.batchesOut == 1 && l.open != nil)
		l.release()
	}
	e.desk.Close()
	return e.FreeShards(quiet)
}

// SetLimits changes the limits.
func (e *Engine) SetLimits(limits modes.Limits) { e.limits.Store(&limits) }

// Sequenced is the last batch that has a number.
func (e *Engine) Sequenced() uint64 { return e.ring.Taken() }

func (e *Engine) wakeAll() {
	for _, l := range e.loops {
		l.wake()
	}
}
