// Package server is the DragonflyCache server as a library: [Start] one, use
// its address, [Server.Close] it. It keeps no global state, so a process can run several.
//
// The package only puts the parts under internal/ together and owns the listeners.
package server

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/spill"
	"github.com/dragonflycache/dragonflycache/server/internal/command/diagnostics"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/modes"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/aof"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

// Config says how to start a server.
type Config struct {
	// File is a configuration file in the format of redis.conf, or "".
	File string
	// Settings override the file, by name: {"port": "0", "maxmemory": "64mb"}. Port 0 picks a free port.
	Settings map[string]string
	// Logger gets the server's log. Nil means slog.Default().
	Logger *slog.Logger
	// Version is what INFO reports as dfcache_version.
	Version string
	// OwnsProcess says that the process runs nothing else. The server then steers the garbage
	// collector, and counts the Go heap against maxmemory.
	OwnsProcess bool

	// For tests.
	tune          func(*engine.Options)
	room          int64
	disk          aof.Disk
	extraFamilies []family
}

// Server is a running cache server.
type Server struct {
	version string
	log     *slog.Logger
	config  *config.Store
	engine  *engine.Engine
	parts

	ownsProcess   bool
	tune          func(*engine.Options)
	room          int64
	disk          aof.Disk
	extraFamilies []family
	addr          string
	starters      []func() error // run in order once the engine runs and the ports are bound
	stoppers      []func() error // run last to first by Close

	starting     context.Context // bounds the load of the snapshot
	stopStarting context.CancelFunc

	doneOnce  sync.Once
	done      chan struct{}
	closeOnce sync.Once
	closeErr  error
}

// Start starts a server. It is accepting connections when Start returns.
func Start(cfg Config) (*Server, error) { return StartContext(context.Background(), cfg) }

// ErrStopped reports a start that was given up while the snapshot loaded. The file is left as it is.
var ErrStopped = errors.New("stopped before the snapshot had loaded")

// StartContext is Start that fails with ErrStopped if ctx ends, or SHUTDOWN comes, while the snapshot loads.
func StartContext(ctx context.Context, cfg Config) (*Server, error) {
	s := &Server{
		version: cmp.Or(cfg.Version, "dev"), ownsProcess: cfg.OwnsProcess, done: make(chan struct{}),
		tune: cfg.tune, room: cfg.room, disk: cfg.disk, extraFamilies: cfg.extraFamilies,
	}
	s.starting, s.stopStarting = context.WithCancel(ctx)
	defer s.stopStarting()
	level := new(slog.LevelVar)
	s.log = slog.New(levelHandler{cmp.Or(cfg.Logger, slog.Default()).Handler(), level})
	var err error
	s.config, err = config.Load(cfg.File, cfg.Settings, s.log)
	if err != nil {
		return nil, err
	}
	s.follow(func(settings *config.Settings) { level.Set(settings.LogLevel) })
	if err := s.start(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.log.Info("ready to accept connections", "version", s.version, "address", s.addr, "threads", s.engine.Threads)
	return s, nil
}

func (s *Server) start() error {
	for _, install := range s.installers() {
		if err := install(); err != nil {
			return err
		}
	}
	s.engine.Start()
	for _, start := range s.starters {
		if err := start(); err != nil {
			return err
		}
	}
	return nil
}

func (s *Server) installEngine() (err error) {
	settings := s.config.Current()
	seed := rand.Uint64()
	// The servers of a managed cache share a seed, so that a SCAN cursor survives a failover.
	if text := cmp.Or(settings.HashSeed, settings.Managed.ControlToken); text != "" {
		seed = xxhash.Sum64String(text)
	}
	options := engine.Options{
		Threads: settings.Threads, Databases: settings.Databases, Hasher: keyspace.Hasher{Seed: seed},
		// Any one shard may come to hold all the data, and freed addresses are not always reused.
		Reserve:  max(2*config.PhysicalMemory(), 16<<30),
		Portable: !settings.Epoll, Config: s.config, Logger: s.log,
	}
	if s.tune != nil {
		s.tune(&options)
	}
	s.engine, err = engine.New(options)
	if err != nil {
		return err
	}
	s.onStop(s.engine.Close)
	s.follow(func(settings *config.Settings) {
		s.engine.SetLimits(limitsOf(settings))
		s.engine.Spill.Configure(spillLimitsOf(settings))
	})
	return nil
}

func limitsOf(settings *config.Settings) modes.Limits {
	limits := modes.Limits{
		MaxClients: settings.MaxClients, MaxBulk: settings.MaxBulkLen, MaxInput: settings.QueryBufferLimit,
		IdleTimeout: settings.IdleTimeout, SlowerThan: diagnostics.SlowerThan(settings),
	}
	if settings.MaxMemory > 0 {
		// The shards give up at most half of maxmemory for buffers. The floor spares the clients of a small cache.
		share := max(settings.MaxMemory/2, 64<<20)
		limits.MaxBulk, limits.MaxInput, limits.MaxReplies = min(limits.MaxBulk, share), min(limits.MaxInput, share+share/64), share
	}
	return limits
}

func spillLimitsOf(settings *config.Settings) spill.Limits {
	if settings.MaxMemory == 0 {
		return spill.Limits{}
	}
	return spill.Limits{Dir: settings.Dir, Memory: 4<<20 + settings.MaxMemory/256, File: max(settings.MaxMemory, 1<<30)}
}

// follow calls apply with the settings now and after every change.
func (s *Server) follow(apply func(*config.Settings)) {
	apply(s.config.Current())
	s.config.Subscribe(func(_, next *config.Settings) { apply(next) })
}

func (s *Server) onStart(start func() error) { s.starters = append(s.starters, start) }

func (s *Server) onStop(stop func() error) { s.stoppers = append(s.stoppers, stop) }

// Addr is the host and port of the server's first listener.
func (s *Server) Addr() string { return s.addr }

// Done is closed when a client has asked for SHUTDOWN, or Close has been called. The owner then calls Close.
func (s *Server) Done() <-chan struct{} { return s.done }

func (s *Server) requestShutdown() {
	s.stopStarting()
	s.doneOnce.Do(func() { close(s.done) })
}

// Close stops the server and frees its memory. It may be called more than once.
func (s *Server) Close() error {
	s.closeOnce.Do(func() {
		s.requestShutdown()
		for _, stop := range slices.Backward(s.stoppers) {
			s.closeErr = errors.Join(s.closeErr, stop())
		}
	})
	return s.closeErr
}
