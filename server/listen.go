package server

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/netpoll"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/certs"
)

const acceptRetry = 50 * time.Millisecond

type listeners struct {
	open       []net.Listener
	accepting  sync.WaitGroup
	certs      *certs.Source
	handshaker *netpoll.Handshaker // with certs
}

func (s *Server) installListeners() error {
	s.onStop(s.closeListeners)
	settings := s.config.Current()
	if _, err := s.certificates(); err != nil {
		return err
	}
	serve := func(socket net.Conn) { s.engine.Serve(socket, client.MainListener) }
	// The last one bound is the server's Addr.
	if settings.UnixSocket != "" {
		bound, err := s.listenUnix(settings.UnixSocket, settings.UnixSocketPerm, settings.UnixSocketGroup)
		if err != nil {
			return err
		}
		s.addr = settings.UnixSocket
		s.accept(bound, serve)
	}
	if settings.TLS.Port != 0 {
		if _, err := s.servePort(settings.TLS.Port, s.afterHandshake(serve)); err != nil {
			return err
		}
	}
	if settings.Port == 0 && s.addr != "" {
		return nil
	}
	port, err := s.servePort(settings.Port, s.secured(serve))
	if err != nil {
		return err
	}
	return s.config.Update(func(next *config.Settings) { next.Port = port })
}

func (s *Server) servePort(port int, serve func(net.Conn)) (actual int, err error) {
	bound, err := s.listen(port)
	if err != nil {
		return 0, err
	}
	s.addr = dialable(bound[0].Addr().(*net.TCPAddr))
	s.accept(bound, serve)
	return portOf(bound), nil
}

// listen binds a port, or a free one if it is 0, on every address of the bind setting.
func (s *Server) listen(port int) ([]net.Listener, error) {
	options := net.ListenConfig{KeepAlive: -1} // set for each connection, as the setting may change
	var bound []net.Listener
	err := s.bindEach("tcp", port, func(network, host string) error {
		listener, err := options.Listen(context.Background(), network, net.JoinHostPort(host, strconv.Itoa(port)))
		if err == nil {
			s.listeners.open, bound = append(s.listeners.open, listener), append(bound, listener)
			port = portOf(bound)
		}
		return err
	})
	return bound, err
}

// bindEach calls open for every address of the bind setting. The protocol is tcp or udp.
func (s *Server) bindEach(protocol string, port int, open func(network, host string) error) error {
	settings, bound := s.config.Current(), false
	for _, bind := range settings.Bind {
		network := protocol + "4"
		if strings.Contains(bind.Host, ":") {
			network = protocol + "6"
		}
		err := open(network, bind.Host)
		if err != nil && bind.Optional && (!errors.Is(err, syscall.EADDRINUSE) || bound && settings.Port == 0) {
			continue
		}
		if err != nil {
			return fmt.Errorf("cannot listen on port %d (see the port and bind settings): %w", port, err)
		}
		bound = true
	}
	if !bound {
		return errors.New("this machine has none of the addresses in the bind setting")
	}
	return nil
}

func portOf(bound []net.Listener) int { return bound[0].Addr().(*net.TCPAddr).Port }

func dialable(addr *net.TCPAddr) string {
	host := addr.IP
	if host.IsUnspecified() {
		host = net.IPv6loopback
		if addr.IP.To4() != nil {
			host = net.IPv4(127, 0, 0, 1)
		}
	}
	return net.JoinHostPort(host.String(), strconv.Itoa(addr.Port))
}

// accept hands the listeners' connections to serve, from when the server starts. serve must not block.
func (s *Server) accept(bound []net.Listener, serve func(net.Conn)) {
	s.onStart(func() error {
		for _, listener := range bound {
			s.listeners.accepting.Go(func() { s.acceptLoop(listener, serve) })
		}
		return nil
	})
}

func (s *Server) acceptLoop(listener net.Listener, serve func(net.Conn)) {
	for failing := false; ; {
		socket, err := listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err == nil:
			keepAlive(socket, s.config.Current().TCPKeepAlive)
			serve(socket)
		default: // out of descriptors, most likely; clients wait in the backlog
			if !failing {
				s.log.Warn("cannot accept connections; retrying", "error", err)
			}
			time.Sleep(acceptRetry)
		}
		failing = err != nil
	}
}

func keepAlive(socket net.Conn, idle time.Duration) {
	if tcp, ok := socket.(*net.TCPConn); ok && idle > 0 {
		// It fails only if the client has gone, which the first read then shows.
		_ = tcp.SetKeepAliveConfig(net.KeepAliveConfig{Enable: true, Idle: idle, Interval: max(idle/3, time.Second), Count: 3})
	}
}

func (s *Server) closeListeners() error {
	for _, listener := range s.listeners.open {
		_ = listener.Close() // fails only if closed already
	}
	s.listeners.accepting.Wait()
	return nil
}
