package server

// parts are what one installer makes and a later one needs.
type parts struct {
	listeners listeners
}

// installers are the steps that put a server together, in order. They run before the
// engine starts, and use onStart and onStop for what needs it running.
func (s *Server) installers() []func() error {
	return []func() error{
		s.installEngine,
		s.installMemory,
		s.installDataTypes,
		s.installScripts,
		s.installListeners,
	}
}
