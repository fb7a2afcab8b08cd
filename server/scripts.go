package server

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/access"
	"github.com/dragonflycache/dragonflycache/server/internal/command/catalog"
	"github.com/dragonflycache/dragonflycache/server/internal/command/scripting"
)

func (s *Server) installScripts() error {
	s.scripts = scripting.New(&s.engine.Server, scripting.Options{
		RedisVersion: catalog.RedisVersion, Info: s.info, Permits: access.Permits, Gate: &s.cluster.Gate,
		Stopping: s.done, Torn: func() {
			s.snapshots.SetWhole(false)
			s.node.Abandon()
		},
	})
	s.snapshots.Functions = &s.scripts.Libraries
	return nil
}
