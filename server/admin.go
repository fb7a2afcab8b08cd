package server

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/command/admin"
)

// installAdmin adds the connection and server commands. Later installers may add sections to s.info.
func (s *Server) installAdmin() error {
	s.info = info.New()
	s.admin = admin.New(&s.engine.Server, s.engine, admin.Options{Version: s.version, Info: s.info, Shutdown: s.shutdown})
	return nil
}

// installUsers follows every installer that adds commands, since ACL rules name them.
func (s *Server) installUsers() error {
	run, err := s.admin.Start()
	if err != nil {
		return err
	}
	s.onStart(func() error {
		run()
		return nil
	})
	s.onStop(func() error {
		s.admin.Close()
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
