package server

// installHealth has a managed server watch for what stops its clients.
func (s *Server) installHealth() error {
	if s.manager == nil {
		return nil
	}
	start := s.manager.Watch(s.scripts)
	s.info.Add("Replication", s.manager.DescribeLease)
	s.onStart(func() error {
		start()
		return nil
	})
	return nil
}
