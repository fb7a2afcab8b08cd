package server

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/admin"
	"github.com/dragonflycache/dragonflycache/server/internal/command/scripting"
)

func (s *Server) installScripts() error {
	scripts := scripting.New(s.engine, scripting.Options{
		RedisVersion: admin.RedisVersion, Info: s.info, Permits: admin.Permits,
		Stopping: s.done, Torn: func() { s.snapshots.SetWhole(false) },
	})
	s.snapshots.Functions = &scripts.Libraries
	return nil
}
