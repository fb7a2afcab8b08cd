package admin

import (
	"net"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// The bits of client.flags. A client with none takes the short way through admit.
const (
	flagUnauthenticated uint32 = 1 << iota
	flagSubscribed
	flagMonitor
	flagTracking
	flagCaching       // CLIENT CACHING covers the next command or transaction
	flagCachingInExec // it covers the rest of the running transaction
	flagBrokenRedirect
	flagNoTouch
	flagNoEvict
	flagOverLimit
)

const errProtectedMode = "DENIED This server is in protected mode: it has no password, so it serves only clients on its own machine. " +
	"Give it one with --requirepass or DFCACHE_REQUIREPASS, or, if the network is trusted, start it with --protected-mode no."

// client is a session's Data. CLIENT LIST and publishers read it from any thread.
type client struct {
	service *Service
	session *exec.Session

	flags      atomic.Uint32
	user       atomic.Pointer[acl.User]
	tracking   atomic.Pointer[trackingMode]
	subscriber pubsub.Subscriber
	// overSoftLimit is when unsent output passed the soft limit, in Unix milliseconds; else 0.
	overSoftLimit atomic.Int64

	name, libName, libVersion label
}

// A label is a string that any thread may read.
type label struct{ text atomic.Pointer[string] }

func (l *label) set(text string) { l.text.Store(&text) }

func (l *label) get() string {
	if text := l.text.Load(); text != nil {
		return *text
	}
	return ""
}

// clientOf returns nil for the server's own commands.
func clientOf(session *exec.Session) *client {
	cl, _ := session.Data.(*client)
	return cl
}

func (cl *client) has(flags uint32) bool     { return cl.flags.Load()&flags != 0 }
func (cl *client) set(flags uint32, on bool) { setBits(&cl.flags, flags, on) }

func (s *Service) connected(session *exec.Session) (refusal string) {
	cl := &client{service: s, session: session}
	cl.subscriber.Receiver = cl
	session.Data = cl
	cl.logOut()
	if s.Protects(session.RemoteAddr) {
		return errProtectedMode
	}
	return ""
}

// Protects reports whether protected mode turns away a client at this address.
func (s *Service) Protects(remote net.Addr) bool {
	tcp, isTCP := remote.(*net.TCPAddr)
	return isTCP && !tcp.IP.IsLoopback() && s.server.Config.Current().ProtectedMode && s.Users.Open()
}

func (s *Service) disconnected(session *exec.Session) { clientOf(session).leaveModes() }

// leaveModes ends everything that makes the server send a client more than replies.
func (cl *client) leaveModes() {
	s := cl.service
	s.hub.UnsubscribeAll(&cl.subscriber)
	s.stopMonitoring(cl)
	s.stopTracking(cl)
	cl.noteSubscriptions()
}

// LogIn makes a session that user's, for callers that check credentials in their own way.
func LogIn(session *exec.Session, user *acl.User) { clientOf(session).logIn(user, true) }

// UserOf returns the user that a session has logged in as, or nil.
func UserOf(session *exec.Session) *acl.User {
	if cl := clientOf(session); cl != nil && !cl.has(flagUnauthenticated) {
		return cl.user.Load()
	}
	return nil
}

func (cl *client) logIn(user *acl.User, authenticated bool) {
	cl.user.Store(user)
	cl.set(flagUnauthenticated, !authenticated)
	cl.session.SetAuthenticated(authenticated)
}

func (cl *client) logOut() { cl.logIn(cl.service.Users.Default(), cl.service.Users.Open()) }

// Receive implements pubsub.Receiver.
func (cl *client) Receive(message []byte) {
	message[0] = '*'
	if cl.session.RESP3() {
		message[0] = '>'
	}
	cl.push(message)
}

// push sends what the client did not ask for just now. Nothing makes the sender
// wait, so every such client is held to the limits of the pubsub class.
func (cl *client) push(message []byte) {
	e := cl.service.server
	limit := e.Config.Current().OutputLimits.PubSub
	unsent := cl.session.Push(message, limit.Hard)
	over := limit.Hard > 0 && unsent > limit.Hard
	if limit.Soft > 0 && unsent > limit.Soft {
		now := e.Clock()
		cl.overSoftLimit.CompareAndSwap(0, now.UnixMilli())
		if since := cl.overSoftLimit.Load(); since != 0 && now.Sub(time.UnixMilli(since)) > limit.SoftFor {
			over = true
			e.Logger.Warn("closed a client", "client", address(cl.session.RemoteAddr), "because", exec.ErrOutputLimit)
			cl.session.Kill()
		}
	} else if cl.overSoftLimit.Load() != 0 {
		cl.overSoftLimit.Store(0)
	}
	if over && cl.flags.Or(flagOverLimit)&flagOverLimit == 0 {
		cl.service.stats.outputLimitKills.Add(1)
	}
}

// close ends a connection; the caller's own, only after its reply.
func (cl *client) close(caller *exec.Call) {
	if caller != nil && caller.Session == cl.session {
		caller.CloseAfterReply()
	} else {
		cl.session.Kill()
	}
}

// address is host:port, or path:0 for a Unix socket.
func address(addr net.Addr) string {
	if unix, ok := addr.(*net.UnixAddr); ok {
		return unix.Name + ":0"
	}
	return addr.String()
}

func (cl *client) address() string {
	if _, ok := cl.session.LocalAddr.(*net.UnixAddr); ok {
		return address(cl.session.LocalAddr) // the client's end has no name
	}
	return address(cl.session.RemoteAddr)
}
