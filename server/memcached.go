package server

import (
	"net"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/command/access"
	"github.com/dragonflycache/dragonflycache/server/internal/command/admin"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// installMemcachedCommands runs even with no Memcached port, since a primary may stream flags.
func (s *Server) installMemcachedCommands() error {
	service := memcache.New(&s.engine.Server, memcache.Options{
		Engine: s.engine, Access: memcachedAccess{s.access},
		Shutdown: func(graceful bool) error { return s.shutdown(admin.ShutdownRequest{Now: !graceful}) },
	})
	s.memcached = service
	s.engine.Protocols = map[string]func(*exec.Session) exec.Protocol{
		memcache.Listener: service.NewProtocol, memcache.UDPListener: service.NewDatagramProtocol,
	}
	s.engine.Hooks.Connect = append(s.engine.Hooks.Connect, func(session *exec.Session) string {
		switch {
		case session.Listener == memcache.UDPListener: // its framer refuses each datagram while clients must log in
			session.NeverIdle.Store(true)
			client.LogIn(session, s.access.Users.Default())
		case session.Listener == memcache.Listener && !s.config.Current().MemcachedAuth:
			client.LogIn(session, s.access.Users.Default())
		}
		return ""
	})
	s.onStop(func() error {
		service.Close()
		return nil
	})
	return nil
}

func (s *Server) installMemcachedPort() error {
	if s.manager != nil { // also with no port, as a pod that has one may forward its clients here
		s.engine.Movable = append(s.engine.Movable, memcache.Listener)
	}
	settings := s.config.Current()
	if settings.MemcachedPort != 0 || settings.MemcachedUDPPort != 0 {
		for index := range s.engine.Threads {
			s.memcached.FollowRemovals(s.engine.Shard(index).Shard)
		}
	}
	if settings.MemcachedPort == 0 {
		return nil
	}
	bound, err := s.listen(settings.MemcachedPort)
	if err != nil {
		return err
	}
	for _, listener := range bound {
		s.memcached.Addrs = append(s.memcached.Addrs, listener.Addr())
	}
	serve := func(socket net.Conn) { s.engine.Serve(socket, memcache.Listener) }
	if s.manager != nil { // like the primary port, it leads to the primary wherever that is
		serve = func(socket net.Conn) { s.serveMovable(socket, memcache.Listener) }
	}
	if settings.TLS.Memcached {
		s.memcached.Certificates = s.listeners.certs
		serve = s.afterNotedHandshake(serve, s.memcached.NoteHandshake)
	}
	s.accept(bound, serve)
	return nil
}

type memcachedAccess struct{ access *access.Service }

func (a memcachedAccess) HasPassword() bool { return !a.access.Users.Open() }

func (a memcachedAccess) NeedsLogin(session *exec.Session) bool {
	return !session.Authenticated() && a.HasPassword()
}

func (a memcachedAccess) IsGuest(session *exec.Session) bool {
	return a.HasPassword() && !client.Of(session).GaveCredentials.Load()
}

// LogIn takes a name that is no user's for the default user, as Memcached clients must send one.
func (a memcachedAccess) LogIn(c *exec.Call, user, password string) bool {
	if a.access.Users.Find(user) == nil {
		user = acl.DefaultUser
	}
	return a.access.Authenticate(c, user, password)
}
