package server

import (
	"github.com/dragonflycache/dragonflycache/server/internal/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/snapshot"
)

// parts are what one installer makes and a later one needs.
type parts struct {
	listeners listeners
	snapshots *snapshot.Service
	node      *replication.Node
	// bootDetached starts the server read-only, following nobody, and whole only if it loads a snapshot.
	bootDetached bool
}

// installers are the steps that put a server together, in order. They run before the
// engine starts, and use onStart and onStop for what needs it running.
func (s *Server) installers() []func() error {
	return []func() error{
		s.installEngine,
		s.installMemory,
		s.installDataTypes,
		s.installReplication,
		s.installScripts,
		s.installListeners,
		s.installData,
	}
}
