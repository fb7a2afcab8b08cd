package server

import (
	"crypto/tls"
	"net"
	"net/http"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/netpoll"
)

// secured puts serve behind a TLS handshake if the server is managed and has a certificate.
func (s *Server) secured(serve func(net.Conn)) func(net.Conn) {
	if !s.config.Current().ManagedTLS() {
		return serve
	}
	return s.afterHandshake(serve)
}

// secureControl does the same for the control port. The kubelet has no
// certificate to show, so one is demanded by path rather than in the handshake.
func (s *Server) secureControl(bound []net.Listener, handler http.Handler) ([]net.Listener, http.Handler) {
	settings := s.config.Current()
	if !settings.ManagedTLS() {
		return bound, handler
	}
	secured := make([]net.Listener, len(bound))
	for i, listener := range bound {
		secured[i] = tls.NewListener(netpoll.UnderTLS(listener), s.listeners.certs.ServerForProbes())
	}
	if settings.TLS.AuthClients != "yes" {
		return secured, handler
	}
	return secured, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if len(r.TLS.VerifiedChains) == 0 && r.URL.Path != control.LivePath && r.URL.Path != control.ReadyPath {
			http.Error(w, "a client certificate is required", http.StatusUnauthorized)
			return
		}
		handler.ServeHTTP(w, r)
	})
}
