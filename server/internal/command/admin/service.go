// Package admin has the commands that are about a connection or the server
// rather than about data: logging in and access control, CLIENT, pub/sub and
// keyspace notifications, client-side caching, CONFIG, INFO, COMMAND and the
// diagnostics. It owns Session.Data, and screens every command through the
// engine's hooks. It reads the password and ACL files, and no key's value.
package admin

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/slowlog"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/tracking"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// RedisVersion is the version whose commands we have. Clients choose features by it.
const RedisVersion = "7.2.4"

// Options is what the commands need from the rest of the server.
type Options struct {
	Version string
	Info    *info.Report
	// Shutdown runs on a goroutine of its own. If it returns nil, the server is stopping.
	Shutdown func(ShutdownRequest) error
}

// A Service is the state behind these commands, for one server.
type Service struct {
	// Users is nil until Start. After changing it, call DropForbiddenClients.
	Users   *acl.Users
	Slowlog slowlog.Log
	// Replicas, if set before Start, lists the connections that left the engine to be fed a stream.
	Replicas func() []Replica

	server    *exec.Server
	sequencer exec.Sequencer
	options   Options

	refusals acl.Log
	hub      pubsub.Hub
	spikes   slowlog.Spikes
	monitors monitors
	pause    clientPause
	stats    serverStats

	tracking   tracking.Table
	trackingMu sync.Mutex // keeps the engine's Invalidation events in step with the table

	// observed holds the marks that apply to every client, so that most commands test one word.
	observed atomic.Uint32

	stop       context.CancelFunc
	background sync.WaitGroup
}

// New adds the commands and their hooks to an engine that has not started.
func New(e *exec.Server, sequencer exec.Sequencer, options Options) *Service {
	s := &Service{server: e, sequencer: sequencer, options: options, stop: func() {}}
	e.Table.Add(s.Commands()...)
	e.Hooks.Connect = append(e.Hooks.Connect, s.connected)
	e.Hooks.Disconnect = append(e.Hooks.Disconnect, s.disconnected)
	// First, so that a client that has not logged in learns nothing from another hook's refusal.
	e.Hooks.Admit = slices.Insert(e.Hooks.Admit, 0, s.admit)
	e.Hooks.Executed = append(e.Hooks.Executed, s.executed)
	e.Hooks.KeyEvent = append(e.Hooks.KeyEvent, s.keyEvent)
	e.Hooks.Flushed = append(e.Hooks.Flushed, func(*exec.Call, int) { s.tracking.Flushed() })
	e.Hooks.Export = append(e.Hooks.Export, s.exportClient)
	e.Hooks.Import = append(e.Hooks.Import, s.importClient)
	s.addInfoSections()
	return s
}

// Commands returns the rows of the command table.
func (s *Service) Commands() []exec.Command {
	return slices.Concat(s.connectionCommands(), s.pubsubCommands(), s.serverCommands(), s.diagnosticCommands(),
		[]exec.Command{s.clientCommand(), s.aclCommand(), s.configCommand(), commandCommand()}, unsupportedCommands())
}

// Start loads the users. Call it once the command table is whole, before the engine starts.
// run begins the background work, which reads the engine and so must wait until that has started.
func (s *Service) Start() (run func(), err error) {
	watchers, err := s.loadUsers()
	if err != nil {
		return nil, err
	}
	s.stats.start()
	s.observeEvents(s.server.Config.Current())
	s.server.Config.Subscribe(s.settingsChanged)
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	return func() {
		for _, w := range watchers {
			s.background.Go(func() { w.Run(ctx) })
		}
		s.background.Go(func() { s.sampleStats(ctx) })
	}, nil
}

// Close stops the background work. Call it before closing the engine.
func (s *Service) Close() {
	s.stop()
	s.background.Wait()
	s.pause.end()
}

func (s *Service) settingsChanged(old, next *config.Settings) {
	if old.RequirePass != next.RequirePass {
		now := s.server.Clock()
		s.Users.SetDefaultPassword(next.RequirePass, now, now)
	}
	if old.KeyspaceEvents != next.KeyspaceEvents {
		s.observeEvents(next)
	}
	s.tracking.Trim(trackingLimits(next))
}

func setBits(word *atomic.Uint32, bits uint32, on bool) {
	if on {
		word.Or(bits)
	} else {
		word.And(^bits)
	}
}
