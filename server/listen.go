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

	"github.com/dragonflycache/dragonflycache/server/internal/config"
)

const (
	mainListener = "main"
	acceptRetry  = 50 * time.Millisecond
)

type listeners struct {
	open      []net.Listener
	accepting sync.WaitGroup
}

func (s *Server) installListeners() error {
	s.onStop(s.closeListeners)
	bound, err := s.listen(s.config.Current().Port)
	if err != nil {
		return err
	}
	s.addr = dialable(bound[0].Addr().(*net.TCPAddr))
	s.accept(bound, func(socket net.Conn) { s.engine.Serve(socket, mainListener) })
	return s.config.Update(func(next *config.Settings) { next.Port = portOf(bound) })
}

// listen binds a port, or a free one if it is 0, on every address of the bind setting.
func (s *Server) listen(port int) ([]net.Listener, error) {
	settings := s.config.Current()
	options := net.ListenConfig{KeepAlive: settings.TCPKeepAlive}
	if settings.TCPKeepAlive == 0 {
		options.KeepAlive = -1
	}
	var bound []net.Listener
	for _, bind := range settings.Bind {
		network := "tcp4"
		if strings.Contains(bind.Host, ":") {
			network = "tcp6"
		}
		listener, err := options.Listen(context.Background(), network, net.JoinHostPort(bind.Host, strconv.Itoa(port)))
		if err != nil && bind.Optional && (!errors.Is(err, syscall.EADDRINUSE) || len(bound) > 0 && settings.Port == 0) {
			continue
		}
		if err != nil {
			return nil, fmt.Errorf("cannot listen on port %d (see the port and bind settings): %w", port, err)
		}
		s.listeners.open, bound = append(s.listeners.open, listener), append(bound, listener)
		port = portOf(bound)
	}
	if len(bound) == 0 {
		return nil, errors.New("this machine has none of the addresses in the bind setting")
	}
	return bound, nil
}

func portOf(bound []net.Listener) int { return bound[0].Addr().(*net.TCPAddr).Port }

func dialable(addr *net.TCPAddr) string {
	host := addr.IP
	if host.IsUnspecified() {
		if host = net.IPv6loopback; addr.IP.To4() != nil {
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

func (s *Server) closeListeners() error {
	for _, listener := range s.listeners.open {
		_ = listener.Close() // fails only if closed already
	}
	s.listeners.accepting.Wait()
	return nil
}
