package server

import (
	"context"
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/command/access"
	"github.com/dragonflycache/dragonflycache/server/internal/command/admin"
	"github.com/dragonflycache/dragonflycache/server/internal/command/caching"
	"github.com/dragonflycache/dragonflycache/server/internal/command/catalog"
	"github.com/dragonflycache/dragonflycache/server/internal/command/channels"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/connection"
	"github.com/dragonflycache/dragonflycache/server/internal/command/diagnostics"
)

// installAdmin adds the commands about clients and the server. Later installers may add sections to s.info.
func (s *Server) installAdmin() error {
	e := &s.engine.Server
	s.info = info.New()
	s.clients = client.NewRegistry(e)
	hub := &channels.New(e, s.clients).Hub
	cached := caching.New(e, s.clients)
	s.access = access.New(e, s.clients, hub)
	s.admin = admin.New(e, admin.Options{
		Version: s.version, Info: s.info, Shutdown: s.shutdown,
		Clients: s.clients, Refusals: &s.access.Refusals, Hub: hub, Tracking: &cached.Table,
	})
	s.diagnostics = diagnostics.New(e, s.clients, s.admin.StatsSinceReset)
	s.connections = connection.New(e, s.engine, connection.Parts{
		Clients: s.clients, Access: s.access, Hub: hub, Caching: cached, Diagnostics: s.diagnostics,
	})
	e.Table.Add(catalog.Command())
	return nil
}

// installUsers follows every installer that adds commands, since ACL rules name them.
func (s *Server) installUsers() error {
	watchers, err := s.access.Load()
	if err != nil {
		return err
	}
	var background sync.WaitGroup
	ctx, stop := context.WithCancel(context.Background())
	s.onStart(func() error {
		for _, w := range watchers {
			background.Go(func() { w.Run(ctx) })
		}
		background.Go(func() { s.admin.SampleStats(ctx) })
		return nil
	})
	s.onStop(func() error {
		stop()
		background.Wait()
		s.connections.Close()
		return nil
	})
	return nil
}

// shutdown carries out SHUTDOWN, unless a part cannot get ready for it.
func (s *Server) shutdown(request admin.ShutdownRequest) error {
	for _, prepare := range s.beforeShutdown {
		if err := prepare(request); err != nil {
			return err
		}
	}
	s.requestShutdown()
	return nil
}
