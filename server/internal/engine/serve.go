package engine

import (
	"cmp"
	"errors"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/resp"
)

var errTooManyClients = errors.New("ERR max number of clients reached")

// sessions is the register of connected clients.
type sessions struct {
	mu     sync.Mutex
	byID   map[int64]*Session
	lastID int64
	closed bool
}

func (r *sessions) add(s *Session, limit int) error {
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

func (r *sessions) nextID() int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lastID++
	return r.lastID
}

func (r *sessions) remove(s *Session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byID[s.ID] == s { // a client that left and came back has the same ID
		delete(r.byID, s.ID)
	}
}

// closeAll stops admitting clients. The loops close those that they have when they stop.
func (r *sessions) closeAll() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
}

// Sessions returns the connected clients in order of ID.
func (e *Engine) Sessions() []*Session {
	e.sessions.mu.Lock()
	defer e.sessions.mu.Unlock()
	return slices.SortedFunc(maps.Values(e.sessions.byID), func(a, b *Session) int { return cmp.Compare(a.ID, b.ID) })
}

// Session returns the connected client with this ID, or nil.
func (e *Engine) Session(id int64) *Session {
	e.sessions.mu.Lock()
	defer e.sessions.mu.Unlock()
	return e.sessions.byID[id]
}

// Serve takes over a client's connection. listener names where it came in.
// A TLS connection must have finished its handshake.
func (e *Engine) Serve(socket net.Conn, listener string) {
	e.stats.connections.Add(1)
	n := e.newConn(socket, listener)
	refusal := e.greet(n.session)
	if refusal == "" {
		if err := e.attach(n, socket, e.limits.Load().MaxClients); err != nil {
			refusal = err.Error()
		}
	}
	if refusal != "" {
		e.stats.rejected.Add(1)
		go n.turnAway(socket, refusal)
	}
}

func (e *Engine) greet(s *Session) (refusal string) {
	for _, hook := range e.Hooks.Connect {
		refusal = cmp.Or(refusal, hook(s))
	}
	return refusal
}

func (n *conn) turnAway(socket net.Conn, refusal string) {
	var w resp.Writer
	if n.protocol != nil {
		n.protocol.Refuse(&w, nil, refusal)
	} else {
		w.Error(refusal)
	}
	_ = socket.SetDeadline(time.Now().Add(time.Second))
	if _, err := socket.Write(w.Buf); err == nil {
		// Closing with a request unread would reset the connection, and could lose the refusal.
		_, _ = socket.Read(make([]byte, 4096))
	}
	_ = socket.Close()
}

// ApplyFrom applies the stream that a primary sends over socket, starting with unread, in database db.
// Its commands pass no admission and get no replies, and their bytes become the journal. A
// command that is unknown or malformed ends the session. The caller may go on writing to socket.
func (e *Engine) ApplyFrom(socket net.Conn, unread []byte, db int) (*Session, error) {
	n := e.newConn(socket, "")
	n.link = new(link)
	n.session.link = n.link
	n.session.db.Store(int32(db))
	n.in, n.starved = slices.Clone(unread), len(unread) == 0
	e.greet(n.session) // nothing refuses a link
	n.session.SetAuthenticated(true)
	return n.session, e.attach(n, socket, 0)
}

func (e *Engine) newConn(socket net.Conn, listener string) *conn {
	now := e.Clock().UnixMilli()
	s := &Session{
		ID: e.sessions.nextID(), RemoteAddr: socket.RemoteAddr(), LocalAddr: socket.LocalAddr(), Created: now, Listener: listener,
		engine: e, done: make(chan struct{}),
	}
	s.lastActive.Store(now)
	s.queued.Store(-1)
	s.conn = &conn{loop: e.loops[int(s.ID)%len(e.loops)], session: s, quota: firstRunOps, starved: true}
	if newProtocol := e.Protocols[listener]; newProtocol != nil {
		s.conn.protocol = newProtocol(s)
	}
	s.conn.movable = slices.Contains(e.Movable, listener)
	return s.conn
}

func (e *Engine) attach(n *conn, socket net.Conn, limit int) error {
	l := n.loop
	// Registering and posting are one step, so that a Kill cannot reach the loop first.
	l.mailMu.Lock()
	err := e.sessions.add(n.session, limit)
	if err == nil {
		l.mail = append(l.mail, funcMessage(func() { l.adopt(n, socket) }))
		l.hasMail.Store(true)
	}
	l.mailMu.Unlock()
	l.wake()
	return err
}

func (l *loop) adopt(n *conn, socket net.Conn) {
	l.conns[n] = struct{}{}
	if n.closed { // by a push, while it was being imported
		go socket.Close()
		l.engine.sessions.remove(n.session)
		n.finishClosing()
		return
	}
	// A link stays a net.Conn, since its owner writes acknowledgements to it.
	if n.link == nil {
		n.transport = l.poller.adopt(n, socket)
	}
	if n.transport == nil {
		n.transport = newPortable(n, socket)
	}
	n.activate()
}
