package server

import "github.com/dragonflycache/dragonflycache/server/internal/base/info"

// installHealth has a managed server watch for what stops its clients.
func (s *Server) installHealth() error {
	if s.manager == nil {
		return nil
	}
	start := s.manager.Watch(s.scripts)
	s.info.Add("Replication", func(f *info.Fields) { f.Add("lease_lapsed", s.manager.LeaseLapsed()) })
	s.onStart(func() error {
		start()
		return nil
	})
	return nil
}
