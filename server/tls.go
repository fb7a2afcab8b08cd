package server

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/reload"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/netpoll"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/certs"
)

const handshakeTime = 10 * time.Second

// certificates returns the server's certificates, or nil if it uses no TLS.
// The first installer to ask has them loaded, and kept up with their files.
func (s *Server) certificates() (*certs.Source, error) {
	settings := s.config.Current().TLS
	if s.listeners.certs != nil || !certs.Wanted(settings) {
		return s.listeners.certs, nil
	}
	source := certs.New(settings)
	watcher, err := reload.New("TLS files", source.Files(), source.Load, s.log)
	if err != nil {
		return nil, err
	}
	go watcher.Run(s.untilStop())
	s.listeners.certs = source
	s.listeners.handshaker = netpoll.NewHandshaker(source.Server(), s.spareProcessors())
	return source, nil
}

// untilStop returns a context that Close ends.
func (s *Server) untilStop() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	s.onStop(func() error {
		cancel()
		return nil
	})
	return ctx
}

// afterHandshake wraps serve, for accept, so that it gets connections that have
// finished a TLS handshake. Those still at it are limited in time and number.
func (s *Server) afterHandshake(serve func(net.Conn)) func(net.Conn) {
	return s.afterNotedHandshake(serve, func(*tls.Conn, error) {})
}

// afterNotedHandshake also tells note how each handshake ended.
func (s *Server) afterNotedHandshake(serve func(net.Conn), note func(*tls.Conn, error)) func(net.Conn) {
	ctx := s.untilStop()
	var pending atomic.Int64
	return func(socket net.Conn) {
		if pending.Load() >= int64(s.config.Current().MaxClients) {
			_ = socket.Close()
			return
		}
		pending.Add(1)
		go func() {
			defer pending.Add(-1)
			ctx, cancel := context.WithTimeout(ctx, handshakeTime)
			defer cancel()
			conn, err := s.listeners.handshaker.Handshake(ctx, socket)
			note(conn, err)
			if err != nil {
				s.log.Log(ctx, handshakeLevel(err), "TLS handshake failed", "client", socket.RemoteAddr().String(), "error", err)
				_ = socket.Close()
				return
			}
			serve(conn)
		}()
	}
}

// handshakeLevel keeps probes that only connect and leave out of the normal log.
func handshakeLevel(err error) slog.Level {
	if errors.Is(err, io.EOF) || errors.Is(err, context.Canceled) {
		return slog.LevelDebug
	}
	return slog.LevelInfo
}
