package engine

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
)

// ErrOutputLimit is why a client that does not read its pushes is closed.
var ErrOutputLimit = errors.New("its output is larger than client-output-buffer-limit")

var errKilled = errors.New("it was killed")

// ReplyMode is the setting of CLIENT REPLY.
type ReplyMode uint8

// The reply modes.
const (
	ReplyOn ReplyMode = iota
	replySkipNext
	ReplySkip
	ReplyOff
)

// Session is a client as commands see it. Its methods may be called from any thread.
type Session struct {
	ID                    int64
	RemoteAddr, LocalAddr net.Addr
	Listener              string // the name given to Engine.Serve
	Created               int64  // Unix milliseconds
	// Data is for the command packages' own state. Only Hooks.Connect may set it.
	Data any
	// NeverIdle exempts the client from the idle timeout.
	NeverIdle atomic.Bool

	engine *Engine
	conn   *conn
	link   *link

	db              atomic.Int32
	resp3           atomic.Bool
	unauthenticated atomic.Bool
	closing         atomic.Bool  // once its replies are sent
	gone            atomic.Bool  // it must be handed nothing more
	overflowed      atomic.Bool  // a reply was dropped, so it must be closed
	replyBytes      atomic.Int64 // of the large replies in its run
	replyMode       ReplyMode
	waiter          atomic.Pointer[waiter]
	awaitCancel     atomic.Pointer[context.CancelCauseFunc]

	lastCommand                                atomic.Pointer[Command]
	lastActive, input, output, queued, watched atomic.Int64

	pushMu    sync.Mutex
	pushes    []byte
	hasPushes atomic.Bool

	done chan struct{}
	err  error
}

// Activity is what CLIENT LIST shows of a session, as of its last command.
type Activity struct {
	LastCommand             *Command // nil before the first
	LastActive              int64    // Unix milliseconds
	InputBytes, OutputBytes int64
	Queued                  int // commands in MULTI; -1 outside it
	Watched                 int
	Blocked, Closing        bool
}

// Activity describes the session.
func (s *Session) Activity() Activity {
	return Activity{
		LastCommand: s.lastCommand.Load(), LastActive: s.lastActive.Load(),
		InputBytes: s.input.Load(), OutputBytes: s.output.Load(),
		Queued: int(s.queued.Load()), Watched: int(s.watched.Load()),
		Blocked: s.waiter.Load() != nil || s.awaitCancel.Load() != nil, Closing: s.closing.Load(),
	}
}

// DB is the selected database.
func (s *Session) DB() int { return int(s.db.Load()) }

// RESP3 reports whether the client has asked for RESP3.
func (s *Session) RESP3() bool { return s.resp3.Load() }

// Authenticated is true unless SetAuthenticated said otherwise. The engine uses it only for the limits on a request.
func (s *Session) Authenticated() bool { return !s.unauthenticated.Load() }

// SetAuthenticated records whether the client has logged in.
func (s *Session) SetAuthenticated(ok bool) { s.unauthenticated.Store(!ok) }

// IsPrimaryLink reports whether the session applies a primary's stream.
func (s *Session) IsPrimaryLink() bool { return s.link != nil }

// Select changes the database, for the session too unless a script is running.
func (c *Call) Select(db int) {
	if c.DB = db; c.depth == 0 || c.depth == 1 && c.op.block != nil {
		c.Session.db.Store(int32(db))
	}
}

// SetRESP3 changes the protocol, from this command's reply on.
func (c *Call) SetRESP3(on bool) {
	c.Reply.RESP3 = on
	c.Session.resp3.Store(on)
}

// SetReplyMode changes which replies are sent, from this command's on.
func (c *Call) SetReplyMode(m ReplyMode) {
	if m != ReplySkip || c.Session.replyMode != ReplyOff {
		c.Session.replyMode = m
	}
}

// ResetReplyMode ends ReplyOff. A command that is being skipped stays silent.
func (c *Call) ResetReplyMode() {
	if c.Session.replyMode == ReplyOff {
		c.Session.replyMode = ReplyOn
	}
}

// InMulti reports, to Hooks.Admit, whether the client has an open MULTI.
func (c *Call) InMulti() bool { return c.depth == 0 && c.Session.conn.inMulti() }

// CloseAfterReply ends the connection once this command's reply is sent.
func (c *Call) CloseAfterReply() { c.Session.closing.Store(true) }

// Kill closes the connection without sending what is left.
func (s *Session) Kill() { s.kill(errKilled) }

func (s *Session) kill(reason error) {
	s.gone.Store(true)
	s.engine.sessions.remove(s)
	s.conn.loop.do(func() { s.conn.close(reason) })
}

// Unblock ends a blocked command with an error, or as a timeout if that is "",
// and reports whether the client was blocked.
func (s *Session) Unblock(errorText string) bool {
	if w := s.waiter.Load(); w != nil {
		s.conn.loop.do(func() { w.cancel(errorText) })
		return true
	}
	if errorText == "" {
		return s.cancelAwait(ErrUnblocked)
	}
	return s.cancelAwait(errors.New(errorText))
}

func (s *Session) cancelAwait(cause error) bool {
	cancel := s.awaitCancel.Load()
	if cancel != nil {
		(*cancel)(cause)
	}
	return cancel != nil
}

// Push queues a whole out-of-band message, which never overtakes the reply to a command that has
// already run. If the client's unsent output passes limit (0 for none), it is closed instead.
// Push returns the unsent bytes.
func (s *Session) Push(message []byte, limit int64) (unsent int64) {
	if s.gone.Load() {
		return 0
	}
	s.pushMu.Lock()
	s.pushes = append(s.pushes, message...)
	unsent = int64(len(s.pushes)) + s.output.Load()
	first := !s.hasPushes.Swap(true)
	s.pushMu.Unlock()
	if limit > 0 && unsent > limit {
		s.kill(ErrOutputLimit)
	} else if first {
		s.conn.loop.post(s)
	}
	return unsent
}

func (s *Session) deliver(*loop) { s.conn.activate() }

func (s *Session) takePushes() []byte {
	s.pushMu.Lock()
	defer s.pushMu.Unlock()
	pushes := s.pushes
	s.pushes = nil
	s.hasPushes.Store(false)
	return pushes
}

// DrainPushes puts the queued pushes before the rest of this command's reply, so that no
// message follows the confirmation of an UNSUBSCRIBE. Inside EXEC it does nothing.
func (c *Call) DrainPushes() {
	if c.conn != nil && c.Session.replyMode == ReplyOn && c.Session.hasPushes.Load() {
		c.Reply.Raw(c.Session.takePushes())
	}
}

// Done is closed when the connection is closed and its last command has run.
func (s *Session) Done() <-chan struct{} { return s.done }

// Err is why the session ended. It may be called once Done is closed.
func (s *Session) Err() error { return s.err }

func (s *Session) end(reason error) {
	s.err = reason
	close(s.done)
}
