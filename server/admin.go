package server

import (
	"context"
	"errors"
	"os"
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/command/access"
	"github.com/dragonflycache/dragonflycache/server/internal/command/admin"
	"github.com/dragonflycache/dragonflycache/server/internal/command/caching"
	"github.com/dragonflycache/dragonflycache/server/internal/command/catalog"
	"github.com/dragonflycache/dragonflycache/server/internal/command/channels"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/cluster"
	"github.com/dragonflycache/dragonflycache/server/internal/command/connection"
	"github.com/dragonflycache/dragonflycache/server/internal/command/diagnostics"
)

// installAdmin adds the commands about clients and the server. Later installers may add sections to s.info.
func (s *Server) installAdmin() error {
	e := &s.engine.Server
	s.info = info.New()
	s.clients = client.NewRegistry(e)
	s.channels, s.caching = channels.New(e, s.clients), caching.New(e, s.clients)
	hub, cached := &s.channels.Hub, s.caching
	s.access = access.New(e, s.clients, hub)
	s.admin = admin.New(e, admin.Options{
		Version: s.version, Info: s.info, Shutdown: s.shutdown,
		Clients: s.clients, Refusals: &s.access.Refusals, Hub: hub, Tracking: &cached.Table,
	})
	s.diagnostics = diagnostics.New(e, s.clients, s.admin.StatsSinceReset)
	s.engine.ReportSizes = s.diagnostics.NoteIfLarge
	s.connections = connection.New(e, s.engine, connection.Parts{
		Clients: s.clients, Access: s.access, Hub: hub, Caching: cached, Diagnostics: s.diagnostics,
	})
	s.cluster = cluster.New(e, s.engine)
	e.Table.Add(catalog.Command())
	return nil
}

// installRenames follows every installer that adds commands.
func (s *Server) installRenames() error {
	return catalog.Rename(&s.engine.Server, s.config.Current().Renames)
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

// CloseOnSignal is Close with the options that shutdown-on-sigint or shutdown-on-sigterm gives. A server
// that the operator runs ignores them, since spec.persistence decides whether it saves.
func (s *Server) CloseOnSignal(received os.Signal) error {
	settings := s.config.Current()
	options := settings.OnSIGTERM
	if received == os.Interrupt {
		options = settings.OnSIGINT
	}
	request := admin.ShutdownRequest{Save: options.Has("save"), NoSave: options.Has("nosave"), Now: options.Has("now"), Force: options.Has("force")}
	if request == (admin.ShutdownRequest{}) || s.manager != nil {
		return s.Close()
	}
	err := s.shutdown(request)
	return errors.Join(err, s.Close())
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
