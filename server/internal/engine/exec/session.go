package exec

import (
	"errors"
	"net"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/outbox"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/connstate"
)

// ErrOutputLimit is why a client that does not read its pushes is closed.
var ErrOutputLimit = errors.New("its output is larger than client-output-buffer-limit")

// ErrIdle is why a client that sends nothing is closed.
var ErrIdle = errors.New("it was idle for longer than timeout")

var errKilled = errors.New("it was killed")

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

	server *Server
	conn   Conn
	state  ConnState

	done chan struct{}
	err  error
}

// Activity is what CLIENT LIST shows of a session, as of its last command.
type Activity struct {
	connstate.Figures
	LastCommand *Command // nil before the first
	Blocked     bool
}

// Activity describes the session.
func (s *Session) Activity() Activity {
	blocked := s.state.waiter.Load() != nil || s.state.AwaitCancel.Load() != nil
	return Activity{Figures: s.state.Figures(), LastCommand: s.state.LastCommand.Load(), Blocked: blocked}
}

// DB is the selected database.
func (s *Session) DB() int { return int(s.state.DB.Load()) }

// RESP3 reports whether the client has asked for RESP3.
func (s *Session) RESP3() bool { return s.state.RESP3.Load() }

// Authenticated is true unless SetAuthenticated said otherwise. The engine uses it only for the limits on a request.
func (s *Session) Authenticated() bool { return !s.state.unauthenticated.Load() }

// SetAuthenticated records whether the client has logged in.
func (s *Session) SetAuthenticated(ok bool) { s.state.unauthenticated.Store(!ok) }

// IsPrimaryLink reports whether the session applies a primary's stream.
func (s *Session) IsPrimaryLink() bool { return s.state.FromPrimary }

// Failed reports whether a command of such a stream has failed.
func (s *Session) Failed() bool { return s.state.Failure.Load() != nil }

// Select changes the database, for the session too unless a script is running.
func (c *Call) Select(db int) {
	c.DB = db
	if c.depth == 0 || c.depth == 1 && c.op.Block != nil {
		c.Session.state.DB.Store(int32(db))
	}
}

// SetRESP3 changes the protocol, from this command's reply on.
func (c *Call) SetRESP3(on bool) {
	c.Reply.RESP3 = on
	c.Session.state.RESP3.Store(on)
}

// ReplyMode says which replies are sent, from this command's on.
func (c *Call) ReplyMode() *connstate.ReplyMode { return &c.Session.state.ReplyMode }

// InMulti reports, to Hooks.Admit, whether the client has an open MULTI.
func (c *Call) InMulti() bool { return c.depth == 0 && c.Session.state.InMulti() }

// Transaction returns, to the gate, what the client watches and has queued, or nil.
func (c *Call) Transaction() *Block { return c.Session.state.Block }

// QueuedDB is the database in which a command that is being admitted InMulti will run.
func (c *Call) QueuedDB() int { return c.Session.state.Block.LastSelected(c.DB) }

// CloseAfterReply ends the connection once this command's reply is sent.
func (c *Call) CloseAfterReply() { c.Session.state.Closing.Store(true) }

// Kill closes the connection without sending what is left.
func (s *Session) Kill() { s.kill(errKilled) }

func (s *Session) kill(reason error) {
	s.state.Gone.Store(true)
	s.server.sessions.Remove(s.ID, s)
	s.conn.Kill(reason)
}

// Unblock ends a blocked command with an error, or as a timeout if that is "",
// and reports whether the client was blocked.
func (s *Session) Unblock(errorText string) bool {
	if w := s.state.waiter.Load(); w != nil {
		s.conn.CancelWait(w, errorText)
		return true
	}
	if errorText == "" {
		return s.state.CancelAwait(ErrUnblocked)
	}
	return s.state.CancelAwait(errors.New(errorText))
}

// Push has add queue a whole out-of-band message, which never overtakes the reply to a command that has
// already run. If the client's unsent output passes limit (0 for none), it is closed instead.
// Push returns the unsent bytes.
func (s *Session) Push(add func(*outbox.Queue), limit int64) (unsent int64) {
	if s.state.Gone.Load() && s.state.Protocol == nil { // another protocol pushes replies, which are due even after the end of input
		return 0
	}
	unsent, first := s.state.pushes.Add(add)
	unsent += s.state.Output.Load()
	if limit > 0 && unsent > limit {
		s.kill(ErrOutputLimit)
	} else if first {
		s.conn.Wake()
	}
	return unsent
}

// DrainPushes puts the queued pushes before the rest of this command's reply, so that no
// message follows the confirmation of an UNSUBSCRIBE. Inside EXEC it does nothing.
func (c *Call) DrainPushes() {
	if c.local && c.Session.state.ReplyMode == connstate.ReplyOn && c.Session.state.HasPushes() {
		var pushes outbox.Queue
		c.Session.state.TakePushes(&pushes, false)
		c.Reply.Buf, c.Session.state.Drained = pushes.Drain(c.Reply.Buf), true
	}
}

// Done is closed when the connection is closed and its last command has run.
func (s *Session) Done() <-chan struct{} { return s.done }

// Err is why the session ended. It may be called from Hooks.Disconnect, or once Done is closed.
func (s *Session) Err() error { return s.err }
