package server

import (
	"context"
	"net"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/cluster"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/aof"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/transfer"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
)

// Tuned is cfg with a change to the engine's options, such as its clock.
func Tuned(cfg Config, tune func(*engine.Options)) Config {
	cfg.tune = tune
	return cfg
}

// InContainer is cfg for a container that has room for so much data.
func InContainer(cfg Config, room int64) Config {
	cfg.room = room
	return cfg
}

// OnDisk is cfg for a server whose log is on that disk.
func OnDisk(cfg Config, disk aof.Disk) Config {
	cfg.disk = disk
	return cfg
}

// WithDataType is cfg for a server that has one more line in its list of families.
func WithDataType(cfg Config, commands func() []exec.Command, dataType *datatype.Definition) Config {
	cfg.extraFamilies = []family{{commands, dataType}}
	return cfg
}

// ManagedAddr is the address of a managed server's control port or primary port.
func ManagedAddr(s *Server, control bool) string {
	port := s.config.Current().Managed.PrimaryPort
	if control {
		port = s.config.Current().Managed.ControlPort
	}
	return net.JoinHostPort("127.0.0.1", strconv.Itoa(port))
}

// CommandsOnKeys lists the top-level Redis commands that name keys.
func CommandsOnKeys(s *Server) (commands []*exec.Command) {
	for _, command := range s.engine.Table.All() {
		if s.engine.Table.Lookup([]byte(command.Name)) == command && (command.Keys.First > 0 || command.FindKeys != nil) {
			commands = append(commands, command)
		}
	}
	return commands
}

// EngineOf returns a server's engine.
func EngineOf(s *Server) *engine.Engine { return s.engine }

// SnapshotsOf returns a server's snapshot service.
func SnapshotsOf(s *Server) *snapshot.Service { return s.snapshots }

// TransferOf returns a managed server's part in moves.
func TransferOf(s *Server) *transfer.Service { return s.transfer }

// SnapshotFull reports whether writes wait for room in a snapshot's buffer.
func SnapshotFull(s *Server) (full bool) {
	_ = s.engine.BesideShard(0, func(c *exec.Call) { full = c.Shard(0).SnapshotFull() })
	return full
}

// BlockThread keeps an event loop from running anything until the channel is closed.
func BlockThread(s *Server, until <-chan struct{}) {
	go func() { _ = s.engine.BesideShard(0, func(*exec.Call) { <-until }) }()
}

// ClusterAddrs are those of a managed server's two ports for Redis Cluster clients.
func ClusterAddrs(s *Server) (primary, pod string) {
	ports := s.config.Current().Managed
	return net.JoinHostPort("127.0.0.1", strconv.Itoa(ports.ClusterPrimaryPort)), net.JoinHostPort("127.0.0.1", strconv.Itoa(ports.ClusterPodPort))
}

// RouterOf returns a managed server's router.
func RouterOf(s *Server) *cluster.Router { return s.router }

// CopyRuntime has a new shard's primary copy what clients have loaded into another.
func CopyRuntime(ctx context.Context, s *Server, shard int) error {
	return s.manager.CopyRuntime(ctx, shard)
}
