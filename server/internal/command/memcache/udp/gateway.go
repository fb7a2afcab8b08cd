// Package udp carries Memcached's UDP protocol to and from the engine, which serves only streams.
//
// A few workers share each socket. A worker is one client of the engine, over a pair of Unix sockets. It sends
// the requests of one datagram and then an end mark, and reads until the mark comes back. The package
// parses no request and touches no key.
package udp

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
)

// readRetry keeps a socket that fails every read from taking a processor.
const readRetry = 10 * time.Millisecond

// A Gateway serves UDP sockets. Its fields must not change once it does.
type Gateway struct {
	// Connect gives the engine a client. It must not block.
	Connect func(net.Conn)
	// EndMark follows the requests of each datagram, and their replies. No client may be able to guess it.
	EndMark []byte
	// Ignores reports whether a sender's datagrams are dropped unread.
	Ignores func(sender netip.AddrPort) bool
	Ledger  *ledger.Ledger

	large largeBuffer
}

// Serve answers a socket's datagrams, so many at a time, until ctx ends. It then closes the socket.
func (g *Gateway) Serve(ctx context.Context, socket *net.UDPConn, workers int) {
	var running sync.WaitGroup
	for range workers {
		running.Go(func() { g.work(ctx, socket) })
	}
	<-ctx.Done()
	_ = socket.Close() // fails only if closed already
	running.Wait()
}

func (g *Gateway) work(ctx context.Context, socket *net.UDPConn) {
	engine := link{Gateway: g, addr: socket.LocalAddr()}
	defer engine.close()
	buffer := make([]byte, maxRequest+len(g.EndMark))
	replies := &replyBuffer{gateway: g}
	for {
		size, sender, err := socket.ReadFromUDPAddrPort(buffer[:maxRequest])
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(readRetry)
			continue
		}
		if g.Ignores(sender) {
			continue
		}
		id, requests, problem := parse(buffer[:size])
		var reply []byte
		if requests != nil {
			reply, err = engine.exchange(ctx, append(requests, g.EndMark...), replies)
		}
		if err != nil {
			problem = "SERVER_ERROR " + err.Error()
		}
		if problem != "" {
			reply = []byte(problem + "\r\n")
		}
		send(socket, sender, id, reply)
		replies.reset()
	}
}

// send gives up at the first failure, since UDP promises no delivery and part of a reply is of no use.
func send(socket *net.UDPConn, to netip.AddrPort, id uint16, reply []byte) {
	for datagram := range datagrams(id, reply) {
		if _, err := socket.WriteToUDPAddrPort(datagram, to); err != nil {
			return
		}
	}
}
