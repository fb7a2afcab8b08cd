package server

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/command/migrate"
	"github.com/dragonflycache/dragonflycache/server/internal/command/scripting"
)

// longCommands are those that can hold up a failover.
type longCommands struct {
	*scripting.Service
	migrations *migrate.Service
}

func (l longCommands) Interrupt() {
	l.Service.Interrupt()
	l.migrations.Interrupt()
}

// installHealth has a managed server watch for what stops its clients.
func (s *Server) installHealth() error {
	if s.manager == nil {
		return nil
	}
	start := s.manager.Watch(longCommands{s.scripts, s.migrations})
	s.info.Add("Replication", func(f *info.Fields) { f.Add("lease_lapsed", s.manager.LeaseLapsed()) })
	s.onStart(func() error {
		start()
		return nil
	})
	return nil
}
