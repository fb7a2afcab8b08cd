// Package client is what the server knows of each client: its user, name, modes and
// subscriptions. It owns Session.Data, has no commands, and touches no key.
package client

import (
	"net"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/outbox"
	"github.com/dragonflycache/dragonflycache/server/internal/clients/pubsub"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// The bits of a client's flags. A client with none is admitted with no further check.
const (
	FlagUnauthenticated uint32 = 1 << iota
	FlagSubscribed
	FlagMonitor
	FlagTracking
	FlagCaching       // CLIENT CACHING covers the next command or transaction
	FlagCachingInExec // it covers the rest of the running transaction
	FlagBrokenRedirect
	FlagNoTouch
	FlagNoEvict
	flagOverLimit
)

// A Client is a session's Data. CLIENT LIST and publishers read it from any thread.
type Client struct {
	registry *Registry
	Session  *exec.Session

	flags      atomic.Uint32
	User       atomic.Pointer[acl.User]
	Tracking   atomic.Pointer[TrackingMode]
	Subscriber pubsub.Subscriber
	// overSoftLimit is when unsent output passed the soft limit, in Unix milliseconds; else 0.
	overSoftLimit atomic.Int64

	Name, LibName, LibVersion Label
	// TakesRedirects is what CLIENT CAPA declared. It is no flag, since it changes how no command is admitted.
	TakesRedirects atomic.Bool
	// ReadsReplica is set by READONLY.
	ReadsReplica atomic.Bool
	// GaveCredentials tells a client that has logged in from one that was let in without.
	GaveCredentials atomic.Bool
}

// A Label is a string that any thread may read.
type Label struct{ text atomic.Pointer[string] }

func (l *Label) Set(text string) { l.text.Store(&text) }

func (l *Label) Get() string {
	if text := l.text.Load(); text != nil {
		return *text
	}
	return ""
}

// TrackingMode is the options of CLIENT TRACKING ON. It never changes once a client has it.
type TrackingMode struct {
	Redirect                         int64
	Prefixes                         []string
	Broadcast, OptIn, OptOut, NoLoop bool
}

// Of returns nil for the server's own commands.
func Of(session *exec.Session) *Client {
	cl, _ := session.Data.(*Client)
	return cl
}

func (cl *Client) Has(flags uint32) bool { return cl.flags.Load()&flags != 0 }

func (cl *Client) Set(flags uint32, on bool) { setBits(&cl.flags, flags, on) }

// Take clears flags, and returns those of them that were set.
func (cl *Client) Take(flags uint32) uint32 { return cl.flags.And(^flags) & flags }

// Plain reports whether the client's commands need no check and no mark.
func (cl *Client) Plain() bool {
	return cl.flags.Load()|cl.registry.observed.Load() == 0 && cl.User.Load().Rules().Unrestricted()
}

// LogIn makes a session that user's, for callers that check credentials in their own way.
func LogIn(session *exec.Session, user *acl.User) { Of(session).LogIn(user, true) }

// UserOf returns the user that a session has logged in as, or nil.
func UserOf(session *exec.Session) *acl.User {
	if cl := Of(session); cl != nil && !cl.Has(FlagUnauthenticated) {
		return cl.User.Load()
	}
	return nil
}

func (cl *Client) LogIn(user *acl.User, authenticated bool) {
	cl.User.Store(user)
	cl.Set(FlagUnauthenticated, !authenticated)
	cl.Session.SetAuthenticated(authenticated)
}

// NoteSubscriptions follows any change of what the client listens to.
func (cl *Client) NoteSubscriptions() {
	cl.Set(FlagSubscribed, cl.Subscriber.Active())
	cl.Session.NeverIdle.Store(cl.Has(FlagSubscribed | FlagMonitor))
}

// Redirect is -1 without tracking, and 0 without a redirection.
func (cl *Client) Redirect() int64 {
	if mode := cl.Tracking.Load(); mode != nil {
		return mode.Redirect
	}
	return -1
}

// Receive implements pubsub.Receiver.
func (cl *Client) Receive(array, push *outbox.Message) {
	if cl.Session.RESP3() {
		cl.PushShared(push)
	} else {
		cl.PushShared(array)
	}
}

// Push sends what the client did not ask for just now.
func (cl *Client) Push(message []byte) {
	cl.push(func(q *outbox.Queue) { q.AddCopy(message) })
}

// PushShared is Push for a message that other clients get too.
func (cl *Client) PushShared(message *outbox.Message) {
	cl.push(func(q *outbox.Queue) { q.Add(message) })
}

// push holds the client to the limits of the pubsub class, since nothing makes the sender wait.
func (cl *Client) push(add func(*outbox.Queue)) {
	e := cl.registry.server
	limit := e.Config.Current().OutputLimits.PubSub
	unsent := cl.Session.Push(add, limit.Hard)
	over := limit.Hard > 0 && unsent > limit.Hard
	if limit.Soft > 0 && unsent > limit.Soft {
		now := e.Clock()
		cl.overSoftLimit.CompareAndSwap(0, now.UnixMilli())
		if since := cl.overSoftLimit.Load(); since != 0 && now.Sub(time.UnixMilli(since)) > limit.SoftFor {
			over = true
			e.Logger.Warn("closed a client", "client", Address(cl.Session.RemoteAddr), "because", exec.ErrOutputLimit)
			cl.Session.Kill()
		}
	} else if cl.overSoftLimit.Load() != 0 {
		cl.overSoftLimit.Store(0)
	}
	if over && cl.flags.Or(flagOverLimit)&flagOverLimit == 0 {
		cl.registry.OutputLimitKills.Add(1)
	}
}

// Close ends a connection; the caller's own, only after its reply.
func (cl *Client) Close(caller *exec.Call) {
	if caller != nil && caller.Session == cl.Session {
		caller.CloseAfterReply()
	} else {
		cl.Session.Kill()
	}
}

// address is host:port, or path:0 for a Unix socket.
func Address(addr net.Addr) string {
	if unix, ok := addr.(*net.UnixAddr); ok {
		return unix.Name + ":0"
	}
	return addr.String()
}

// Address is the client's own.
func (cl *Client) Address() string {
	if _, ok := cl.Session.LocalAddr.(*net.UnixAddr); ok {
		return Address(cl.Session.LocalAddr) // the client's end has no name
	}
	return Address(cl.Session.RemoteAddr)
}

// Protocol is the version of RESP that a session speaks.
func Protocol(session *exec.Session) int64 {
	if session.RESP3() {
		return 3
	}
	return 2
}
