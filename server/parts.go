package server

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/base/throttle"
	"github.com/dragonflycache/dragonflycache/server/internal/command/access"
	"github.com/dragonflycache/dragonflycache/server/internal/command/admin"
	"github.com/dragonflycache/dragonflycache/server/internal/command/caching"
	"github.com/dragonflycache/dragonflycache/server/internal/command/channels"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/cluster"
	"github.com/dragonflycache/dragonflycache/server/internal/command/connection"
	"github.com/dragonflycache/dragonflycache/server/internal/command/diagnostics"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache"
	"github.com/dragonflycache/dragonflycache/server/internal/command/migrate"
	"github.com/dragonflycache/dragonflycache/server/internal/command/scripting"
	routing "github.com/dragonflycache/dragonflycache/server/internal/operate/cluster"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/managed"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/aof"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/enginehost"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/transfer"
)

// parts are what one installer makes and a later one needs.
type parts struct {
	listeners   listeners
	info        *info.Report
	clients     *client.Registry
	channels    *channels.Service
	caching     *caching.Service
	cluster     *cluster.Service
	access      *access.Service
	connections *connection.Service
	diagnostics *diagnostics.Service
	admin       *admin.Service
	memcached   *memcache.Service
	snapshots   *snapshot.Service
	appendLog   *aof.Service
	host        *enginehost.Host
	throttle    *throttle.Throttle
	node        *replication.Node
	transfer    *transfer.Service // nil unless an operator runs the server
	migrations  *migrate.Service
	scripts     *scripting.Service
	manager     *managed.Manager // nil unless an operator runs the server
	router      *routing.Router  // likewise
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
		s.installTransfer,
		s.installRenames,
		s.installUsers,
		s.installListeners,
		s.installManaged,
		s.installClusterPorts,
		s.installHealth,
		s.installMemcachedPort,
		s.installMemcachedUDP,
		s.installConsole,
		s.installData,
	}
}
