package server

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/command/migrate"
)

// installMigrate adds MIGRATE.
func (s *Server) installMigrate() error {
	source, err := s.certificates()
	if err != nil {
		return err
	}
	s.migrations = migrate.New(&s.engine.Server, migrate.Options{
		Dial: s.dialer(source, s.config.Current().TLS.Cluster), Wake: s.engine.Tidy, Stopping: s.done,
	})
	s.info.Add("Stats", func(f *info.Fields) { f.Add("migrate_cached_sockets", s.migrations.IdleLinks()) })
	s.onStop(func() error {
		s.migrations.Close()
		return nil
	})
	return nil
}
