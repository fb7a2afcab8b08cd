package server

import (
	"net"
	"strconv"
)

// ManagedAddr is the address of a managed server's control port or primary port.
func ManagedAddr(s *Server, control bool) string {
	port := s.config.Current().Managed.PrimaryPort
	if control {
		port = s.config.Current().Managed.ControlPort
	}
	return net.JoinHostPort("127.0.0.1", strconv.Itoa(port))
}
