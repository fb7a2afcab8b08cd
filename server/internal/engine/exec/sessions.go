package exec

import (
	"errors"
	"net"

	"github.com/dragonflycache/dragonflycache/server/internal/base/register"
)

// ErrClosed is returned by calls on an engine that has been closed.
var ErrClosed = errors.New("the server is shutting down")

// Sessions returns the connected clients in order of ID.
func (e *Server) Sessions() []*Session { return e.sessions.All() }

// Session returns the connected client with this ID, or nil.
func (e *Server) Session(id int64) *Session { return e.sessions.Get(id) }

// NewSession returns the session of a new connection, not yet registered, and the connection's side of it.
func (e *Core) NewSession(conn Conn, socket net.Conn, listener string) (*Session, *ConnState) {
	now := e.Clock().UnixMilli()
	s := &Session{
		ID: e.sessions.NextID(), RemoteAddr: socket.RemoteAddr(), LocalAddr: socket.LocalAddr(), Created: now, Listener: listener,
		server: &e.Server, conn: conn, done: make(chan struct{}),
	}
	s.state.LastActive.Store(now)
	s.state.Queued.Store(-1)
	return s, &s.state
}

// Register lists a session, unless there are limit already (0 for no limit). An error's text is the reply.
func (e *Core) Register(s *Session, limit int) error {
	err := e.sessions.Add(s.ID, s, limit)
	switch {
	case errors.Is(err, register.ErrClosed):
		return errors.New("ERR " + ErrClosed.Error())
	case err != nil:
		return errors.New("ERR max number of clients reached")
	}
	return nil
}

// Unregister takes a session off the list. A client that left and came back has the same ID, and stays.
func (e *Core) Unregister(s *Session) { e.sessions.Remove(s.ID, s) }

// StopRegistering admits no more clients.
func (e *Core) StopRegistering() { e.sessions.Close() }

// EndSession runs Hooks.Disconnect, and closes a session's Done.
func (e *Core) EndSession(s *Session, reason error) {
	s.err = reason
	for _, hook := range e.Hooks.Disconnect {
		hook(s)
	}
	close(s.done)
}

// KillSession is Session.Kill with a reason.
func (e *Core) KillSession(s *Session, reason error) { s.kill(reason) }

// NumberClientsFrom makes later client ids larger than base, so that those of several servers differ.
func (e *Core) NumberClientsFrom(base int64) { e.sessions.SkipTo(base) }
