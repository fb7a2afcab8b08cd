package server

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strconv"
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/udp"
)

// maxUDPWorkers bounds the buffers, and the share of maxclients, that one UDP socket takes.
const maxUDPWorkers = 16

func (s *Server) installMemcachedUDP() error {
	settings := s.config.Current()
	switch {
	case settings.MemcachedUDPPort == 0:
		return nil
	case s.manager != nil:
		return errors.New("cache-uid is set, and datagrams cannot follow the primary: remove memcached-udp-port")
	case settings.TLS.Memcached:
		return errors.New("memcached-udp-port has no TLS, and would be a way around memcached-tls: remove one of them")
	case s.memcached.NeedsCredentials():
		return errors.New("no client can log in over UDP: remove memcached-udp-port, or set memcached-auth no to open database 0 to anyone who reaches it")
	}
	var warn sync.Once
	gateway := &udp.Gateway{
		Connect: func(socket net.Conn) { s.engine.Serve(socket, memcache.UDPListener) },
		EndMark: s.memcached.EndMark(), Ledger: s.engine.Ledger,
		Ignores: func(sender netip.AddrPort) bool {
			protected := s.access.Protects(net.TCPAddrFromAddrPort(sender))
			if protected {
				warn.Do(func() { s.log.Warn("protected-mode is dropping datagrams from other machines", "first", sender) })
			}
			return protected
		},
	}
	return s.bindEach("udp", settings.MemcachedUDPPort, func(network, host string) error {
		socket, err := new(net.ListenConfig).ListenPacket(context.Background(), network, net.JoinHostPort(host, strconv.Itoa(settings.MemcachedUDPPort)))
		if err == nil {
			s.serveDatagrams(gateway, socket.(*net.UDPConn))
		}
		return err
	})
}

func (s *Server) serveDatagrams(gateway *udp.Gateway, socket *net.UDPConn) {
	s.memcached.Addrs = append(s.memcached.Addrs, socket.LocalAddr())
	var serving sync.WaitGroup
	s.onStop(func() error { // runs once ctx has ended
		serving.Wait()
		_ = socket.Close() // it is still open if the server never started
		return nil
	})
	ctx := s.untilStop()
	s.onStart(func() error {
		serving.Go(func() { gateway.Serve(ctx, socket, min(2*s.engine.Threads, maxUDPWorkers)) })
		return nil
	})
}
