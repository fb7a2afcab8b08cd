package server

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/managed"
)

// installManaged puts the server under an operator's control, if cache-uid is set.
func (s *Server) installManaged() error {
	identity := s.config.Current().Managed
	if identity.CacheUID == "" {
		return nil
	}
	if identity.ControlToken == "" {
		return errors.New("cache-uid is set, so control-token must be too")
	}
	if s.config.Current().ReplicaOf != (config.HostPort{}) {
		return errors.New("cache-uid is set, so the operator chooses the primary: remove replicaof")
	}
	if s.config.Current().ManagedTLS() && s.config.Current().TLS.CAFile == "" {
		return errors.New("the cache's servers check each other's certificates, so tls-ca-cert-file must be set")
	}
	controlPort, err := s.listen(identity.ControlPort)
	if err != nil {
		return err
	}
	primaryPort, err := s.listen(identity.PrimaryPort)
	if err != nil {
		return err
	}
	err = s.config.Update(func(next *config.Settings) {
		next.ProtectedMode = false
		next.Managed.ControlPort, next.Managed.PrimaryPort = portOf(controlPort), portOf(primaryPort)
	})
	if err != nil {
		return err
	}
	s.bootDetached = true
	dial := s.dialer(s.listeners.certs, s.config.Current().TLS.Replication)
	links := s.installRouter(dial)
	s.engine.Movable = append(s.engine.Movable, client.PrimaryListener)
	s.manager = managed.New(managed.Options{
		Engine: s.engine, Node: s.node, Snapshots: s.snapshots, AppendLog: s.appendLog, Config: s.config, Log: s.log, SetPasswords: s.setPasswords,
		Access: s.access, Connections: s.connections, Scripts: s.scripts.Cache(), Memcached: s.memcached, Router: s.router,
		Transfer: s.transfer, Links: links, Functions: &s.scripts.Libraries,
		Room: cmp.Or(s.room, config.Room()), Dial: dial,
	})
	s.serveHTTP(s.secureControl(controlPort, s.manager.NoteOperator(s.manager.Handler())))
	s.accept(primaryPort, s.secured(func(socket net.Conn) { s.serveMovable(socket, client.PrimaryListener) }))
	s.onStop(func() error {
		s.manager.Close()
		return nil
	})
	return nil
}

func (s *Server) setPasswords(passwords []string) error {
	rules := []string{"nopass"}
	if len(passwords) > 0 {
		rules[0] = "resetpass"
	}
	for _, password := range passwords {
		rules = append(rules, ">"+password)
	}
	return s.access.Users.Set(acl.DefaultUser, rules...)
}

// serveMovable turns a client away rather than keep it on a server that cannot reach the primary.
func (s *Server) serveMovable(socket net.Conn, listener string) {
	if s.manager.Reachable() {
		s.engine.Serve(socket, listener)
	} else {
		_ = socket.Close()
	}
}

// serveHTTP serves a handler on listeners from when the server starts.
func (s *Server) serveHTTP(bound []net.Listener, handler http.Handler) {
	web := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute}
	web.ErrorLog = slog.NewLogLogger(s.log.Handler(), slog.LevelInfo)
	s.onStart(func() error {
		for _, listener := range bound {
			s.listeners.accepting.Go(func() { _ = web.Serve(listener) }) // ends when closed
		}
		return nil
	})
	s.onStop(web.Close)
}

// Retire prepares a server that an operator manages to stop: as the primary it waits, for a
// bounded time, to be relieved, and then it closes its clients between commands. Any other
// server returns at once. Call Close next.
func (s *Server) Retire(ctx context.Context) {
	if s.manager != nil {
		s.manager.Retire(ctx)
	}
}
