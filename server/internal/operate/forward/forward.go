// Package forward keeps a client's connection working when its server stops being the primary.
//
// The server that holds the socket sends the session's state to the primary over a tunnel, and
// then only relays bytes. When that primary steps down in turn, it hands the session back rather
// than passing it on, so there is never more than one hop, and never a loop.
//
// It touches diverted client sockets, on pollers of its own, and the control ports of the cache's other servers.
package forward

import (
	"cmp"
	"context"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/carry"
)

const (
	// patience bounds how long a client's commands are held while no server will take them.
	patience = 15 * time.Second
	// listenersFirst bounds how long other clients wait for subscribers to move, so that no message is missed.
	listenersFirst = 200 * time.Millisecond

	pollInterval  = time.Millisecond
	retryInterval = 20 * time.Millisecond
)

// Route says where the primary is.
type Route struct {
	Kind RouteKind
	Addr string // its control address, for Remote
}

// RouteKind is what to do with a client.
type RouteKind uint8

// The kinds of route.
const (
	Nowhere RouteKind = iota // close it
	Pending                  // hold it; a handover is ending
	Local
	Remote
)

// Forwarder takes the clients that an engine diverts, and adopts those that other servers send.
type Forwarder struct {
	Engine          *engine.Engine
	Route           func() Route
	Dial            func(ctx context.Context, addr string) (net.Conn, error) // gives a TCP or a TLS connection
	CacheUID, Token string
	Log             *slog.Logger

	listeners atomic.Int64 // subscribers between servers
	errands   errands

	mu       sync.Mutex
	clients  map[*client]struct{}
	pumps    []*pump
	lastPump int
}

// client is a socket that this server holds for another.
type client struct {
	socket net.Conn // or else
	relay  *relay   // which the forwarder's mutex guards
	// finishing ends the connection once the replies to what has been sent are delivered.
	finishing context.Context
	finish    context.CancelFunc
	dropped   context.Context
	drop      context.CancelFunc
	moving    bool // counted in Forwarder.listeners
}

// Take is an engine.Diversion.
func (f *Forwarder) Take(socket net.Conn, session *carry.Session) {
	if t, ok := socket.(*tunnel); ok {
		f.errands.add(session.Listening, func() { f.handBack(t, session) })
	} else {
		f.placeSoon(f.register(socket), session, "", func() error { return nil })
	}
}

// placeSoon has the client served here again, relayed or closed, once prepare has given it its socket.
func (f *Forwarder) placeSoon(c *client, session *carry.Session, hint string, prepare func() error) {
	f.setMoving(c, session.Listening)
	deadline := time.Now().Add(patience)
	f.errands.add(session.Listening, func() {
		if prepare() == nil {
			if f.place(c, session, hint, deadline) {
				return
			}
			_ = c.socket.Close()
		}
		session.Rest.Discard()
		f.unregister(c)
	})
}

// place finds the session a primary, trying hint first.
func (f *Forwarder) place(c *client, session *carry.Session, hint string, deadline time.Time) (placed bool) {
	var routed time.Time
	for c.finishing.Err() == nil && time.Now().Before(deadline) {
		route := f.Route()
		if routed.IsZero() && route.Kind != Pending {
			routed = time.Now()
		}
		switch {
		case route.Kind == Nowhere:
			return false
		case route.Kind == Pending, !session.Listening && f.listeners.Load() > 0 && time.Since(routed) < listenersFirst:
			time.Sleep(pollInterval)
		case route.Kind == Local:
			if placed = f.Engine.Adopt(c.socket, session) == nil; placed {
				f.unregister(c)
			}
			return placed
		default:
			l, better, err := f.dial(c.finishing, cmp.Or(hint, route.Addr), c.socket.RemoteAddr())
			if err == nil {
				if placed = l.send(session) == nil && f.startRelay(c, l, session.Rest) == nil; !placed {
					_ = l.Close()
				}
				return placed
			}
			hint = better
			time.Sleep(retryInterval)
		}
	}
	return false
}

func (f *Forwarder) setMoving(c *client, moving bool) {
	if moving && !c.moving {
		f.listeners.Add(1)
	} else if c.moving && !moving {
		f.listeners.Add(-1)
	}
	c.moving = moving
}

func (f *Forwarder) register(socket net.Conn) *client {
	c := &client{socket: socket}
	c.dropped, c.drop = context.WithCancel(context.Background())
	c.finishing, c.finish = context.WithCancel(c.dropped)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.clients == nil {
		f.clients = map[*client]struct{}{}
	}
	f.clients[c] = struct{}{}
	return c
}

func (f *Forwarder) unregister(c *client) {
	f.setMoving(c, false)
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.clients, c)
}

// Count is the number of clients being forwarded.
func (f *Forwarder) Count() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.clients)
}

// Drop closes every forwarded client at once.
func (f *Forwarder) Drop() { f.each(func(c *client) { c.drop() }) }

// Finish closes every forwarded client between two commands. It does not wait.
func (f *Forwarder) Finish() { f.each(func(c *client) { c.finish() }) }

func (f *Forwarder) each(fn func(*client)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for c := range f.clients {
		if fn(c); c.relay != nil {
			c.relay.pump.do(c.relay.queue)
		}
	}
}
