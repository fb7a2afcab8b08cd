// Package admin has the commands about the server as a whole: INFO, CONFIG, MEMORY and
// SHUTDOWN. It changes settings, and reads no key's value.
package admin

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/tracking"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// Options is what the commands need from the rest of the server.
type Options struct {
	Version string
	Info    *info.Report
	// Shutdown runs on a goroutine of its own. If it returns nil, the server is stopping.
	Shutdown func(ShutdownRequest) error

	// INFO reports on these.
	Clients  *client.Registry
	Refusals *acl.Log
	Hub      *pubsub.Hub
	Tracking *tracking.Table
}

// A Service is the state behind these commands, for one server.
type Service struct {
	server  *exec.Server
	options Options
	stats   serverStats
}

// New adds the commands to an engine that has not started.
func New(e *exec.Server, options Options) *Service {
	s := &Service{server: e, options: options}
	s.stats.start()
	e.Table.Add(s.serverCommands()...)
	e.Table.Add(s.memoryCommand(), s.configCommand())
	e.Table.Add(unsupportedCommands()...)
	s.addInfoSections()
	return s
}
