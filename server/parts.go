package server

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/command/access"
	"github.com/dragonflycache/dragonflycache/server/internal/command/admin"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/connection"
	"github.com/dragonflycache/dragonflycache/server/internal/command/diagnostics"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache"
	"github.com/dragonflycache/dragonflycache/server/internal/command/migrate"
	"github.com/dragonflycache/dragonflycache/server/internal/command/scripting"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/managed"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/aof"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
)

// parts are what one installer makes and a later one needs.
type parts struct {
	listeners   listeners
	info        *info.Report
	clients     *client.Registry
	access      *access.Service
	connections *connection.Service
	diagnostics *diagnostics.Service
	admin       *admin.Service
	memcached   *memcache.Service
	snapshots   *snapshot.Service
	appendLog   *aof.Service
	node        *replication.Node
	migrations  *migrate.Service
	scripts     *scripting.Service
	manager     *managed.Manager // nil unless an operator runs the server
	// bootDetached starts the server read-only, following nobody, and whole only if it loads a snapshot.
	bootDetached bool
	// beforeShutdown run in turn for SHUTDOWN, off the loops. An error calls it off.
	beforeShutdown []func(admin.ShutdownRequest) error
}

// installers are the steps that put a server together, in order. They run before the
// engine starts, and use onStart and onStop for what needs it running.
func (s *Server) installers() []func() error {
	return []func() error{
		s.installEngine,
		s.installAdmin,
		s.installMemory,
		s.installDataTypes,
		s.installReplication,
		s.installMigrate,
		s.installScripts,
		s.installMemcachedCommands,
		s.installRenames,
		s.installUsers,
		s.installListeners,
		s.installManaged,
		s.installHealth,
		s.installMemcachedPort,
		s.installMemcachedUDP,
		s.installConsole,
		s.installData,
	}
}
