package server

import (
	"context"
	"errors"
	"net"

	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/command/migrate"
)

// installMigrate adds MIGRATE.
func (s *Server) installMigrate() error {
	source, err := s.certificates()
	if err != nil {
		return err
	}
	dial := func(ctx context.Context, addr string, secure bool) (net.Conn, error) {
		if secure && source == nil {
			return nil, errors.New("the server was started without TLS; restart it with tls-cluster yes")
		}
		return s.dialer(source, secure)(ctx, addr)
	}
	s.migrations = migrate.New(&s.engine.Server, migrate.Options{Dial: dial, Wake: s.engine.Tidy, Stopping: s.done})
	s.info.Add("Stats", func(f *info.Fields) { f.Add("migrate_cached_sockets", s.migrations.IdleLinks()) })
	s.onStop(func() error {
		s.migrations.Close()
		return nil
	})
	return nil
}
