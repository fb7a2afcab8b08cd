package netpoll

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/certs/certtest"
)

// shakeHands runs both sides of a handshake in memory, and returns the server's outcome.
func shakeHands(ctx context.Context, h *Handshaker, client func(net.Conn)) error {
	peer, accepted := net.Pipe()
	defer accepted.Close()
	go client(peer)
	_, err := h.Handshake(ctx, accepted)
	return err
}

func TestOnlyAFewHandshakesComputeAtOnceAndSlowPeersAreNotAmongThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const processors, clients = 2, 8
		config := certtest.NewAuthority(t).Client()
		var computing atomic.Int32
		proceed, server := make(chan struct{}), config.Clone()
		server.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) {
			computing.Add(1)
			<-proceed
			return nil, nil
		}
		h := NewHandshaker(server, processors)
		honest := func(peer net.Conn) { _, _ = tls.Client(peer, config).Read(make([]byte, 1)) }
		var all sync.WaitGroup
		start := func(timeout time.Duration, client func(net.Conn), want error) {
			all.Go(func() {
				ctx, cancel := context.WithTimeout(t.Context(), timeout)
				defer cancel()
				if err := shakeHands(ctx, h, client); !errors.Is(err, want) {
					t.Errorf("got %v, want %v", err, want)
				}
			})
			synctest.Wait()
		}
		for range clients {
			start(time.Hour, func(peer net.Conn) { _, _ = peer.Write([]byte{22}) }, context.DeadlineExceeded)
			start(time.Minute, honest, nil)
		}
		start(time.Second, honest, context.DeadlineExceeded)
		time.Sleep(2 * time.Second)
		if got := computing.Load(); got != processors {
			t.Errorf("%d handshakes compute at once", got)
		}
		close(proceed)
		all.Wait()
		if len(h.computing) != 0 {
			t.Errorf("%d places were not given back", len(h.computing))
		}
	})
}
