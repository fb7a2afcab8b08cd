package server

import (
	"github.com/dragonflycache/dragonflycache/server/internal/config"
	"github.com/dragonflycache/dragonflycache/server/internal/keyspace"
)

func (s *Server) installMemory() error {
	s.follow(func(settings *config.Settings) {
		s.engine.Budget.Configure(settings.MaxMemory, keyspace.ParsePolicy(string(settings.MaxMemoryPolicy)))
	})
	return nil
}
