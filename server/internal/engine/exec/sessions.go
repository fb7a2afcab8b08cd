package exec

import (
	"cmp"
	"errors"
	"maps"
	"net"
	"slices"
	"sync"
)

// ErrClosed is returned by calls on an engine that has been closed.
var ErrClosed = errors.New("the server is shutting down")

var errTooManyClients = errors.New("ERR max number of clients reached")

// sessions is the register of connected clients.
type sessions struct {
	mu     sync.Mutex
	byID   map[int64]*Session
	lastID int64
	closed bool
}

func (r *sessions) count() int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return int64(len(r.byID))
}

func (r *sessions) remove(s *Session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byID[s.ID] == s { // a client that left and came back has the same ID
		delete(r.byID, s.ID)
	}
}

// Sessions returns the connected clients in order of ID.
func (e *Server) Sessions() []*Session {
	e.sessions.mu.Lock()
	defer e.sessions.mu.Unlock()
	return slices.SortedFunc(maps.Values(e.sessions.byID), func(a, b *Session) int { return cmp.Compare(a.ID, b.ID) })
}

// Session returns the connected client with this ID, or nil.
func (e *Server) Session(id int64) *Session {
	e.sessions.mu.Lock()
	defer e.sessions.mu.Unlock()
	return e.sessions.byID[id]
}

// NewSession returns the session of a new connection, not yet registered, and the connection's side of it.
func (e *Core) NewSession(conn Conn, socket net.Conn, listener string) (*Session, *ConnState) {
	now := e.Clock().UnixMilli()
	s := &Session{
		RemoteAddr: socket.RemoteAddr(), LocalAddr: socket.LocalAddr(), Created: now, Listener: listener,
		server: &e.Server, conn: conn, done: make(chan struct{}),
	}
	s.state.LastActive.Store(now)
	s.state.Queued.Store(-1)
	e.sessions.mu.Lock()
	defer e.sessions.mu.Unlock()
	e.sessions.lastID++
	s.ID = e.sessions.lastID
	return s, &s.state
}

// Register lists a session, unless there are limit already (0 for no limit). An error's text is the reply.
func (e *Core) Register(s *Session, limit int) error {
	r := &e.sessions
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return errors.New("ERR " + ErrClosed.Error())
	}
	if limit > 0 && len(r.byID) >= limit {
		return errTooManyClients
	}
	r.byID[s.ID] = s
	return nil
}

// Unregister takes a session off the list.
func (e *Core) Unregister(s *Session) { e.sessions.remove(s) }

// StopRegistering admits no more clients.
func (e *Core) StopRegistering() {
	e.sessions.mu.Lock()
	defer e.sessions.mu.Unlock()
	e.sessions.closed = true
}

// EndSession closes a session's Done.
func (e *Core) EndSession(s *Session, reason error) {
	s.err = reason
	close(s.done)
}

// KillSession is Session.Kill with a reason.
func (e *Core) KillSession(s *Session, reason error) { s.kill(reason) }

// NumberClientsFrom makes later client ids larger than base, so that those of several servers differ.
func (e *Core) NumberClientsFrom(base int64) {
	e.sessions.mu.Lock()
	defer e.sessions.mu.Unlock()
	e.sessions.lastID = max(e.sessions.lastID, base)
}
