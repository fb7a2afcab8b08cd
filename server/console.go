package server

import (
	"bytes"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/operate/console"
)

// maxConsoleConns bounds the browsers and scrapers on the main port, which maxclients no longer counts.
const maxConsoleConns = 64

// installConsole serves HTTP to whoever speaks it on the main port, and /metrics on the metrics port.
func (s *Server) installConsole() error {
	c := &console.Console{
		Engine: s.engine, Info: s.info, Node: s.node, Admin: s.admin, Slowlog: &s.diagnostics.Slowlog, Snapshots: s.snapshots,
		AppendLog:   s.appendLog,
		LeaseLapsed: func() bool { return s.manager != nil && s.manager.LeaseLapsed() },
	}
	handed := &handedListener{conns: make(chan net.Conn), slots: make(chan struct{}, maxConsoleConns), closed: make(chan struct{})}
	s.engine.Hooks.HTTP = handed.hand
	s.listeners.open = append(s.listeners.open, handed)
	s.serveHTTP([]net.Listener{handed}, s.guard(c.Page()))
	if port := s.config.Current().MetricsPort; port != 0 {
		bound, err := s.listen(port)
		if err != nil {
			return err
		}
		s.serveHTTP(bound, c.Metrics())
	}
	return nil
}

// guard asks for the password of a user who may do anything, since the slow log shows everyone's keys.
func (s *Server) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		users := s.access.Users
		name, password, _ := r.BasicAuth()
		if users.Find(name) == nil {
			name = acl.DefaultUser
		}
		switch user := users.Authenticate(name, password, time.Now()); {
		case user == nil || !user.Rules().Unrestricted():
			w.Header().Set("WWW-Authenticate", `Basic realm="DragonflyCache", charset="UTF-8"`)
			http.Error(w, "this page needs the server's password", http.StatusUnauthorized)
		case users.Open() && s.config.Current().ProtectedMode && !namesThisMachine(r.Host):
			http.Error(w, "with no password, open this page as localhost or by address", http.StatusForbidden)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// namesThisMachine keeps out a web page whose own name has been pointed at the loopback address.
func namesThisMachine(hostPort string) bool {
	host, _, err := net.SplitHostPort(hostPort)
	if err != nil {
		host = hostPort
	}
	_, err = netip.ParseAddr(strings.Trim(host, "[]"))
	return err == nil || host == "localhost"
}

// handedListener is a listener whose connections the engine has accepted already.
type handedListener struct {
	conns  chan net.Conn
	slots  chan struct{}
	once   sync.Once
	closed chan struct{}
}

type handedConn struct {
	net.Conn
	input   io.Reader
	release func()
}

func (c handedConn) Read(p []byte) (int, error) { return c.input.Read(p) }

func (c handedConn) Close() error {
	c.release()
	return c.Conn.Close()
}

func (l *handedListener) hand(socket net.Conn, unread []byte) {
	select {
	case l.slots <- struct{}{}:
	default:
		_ = socket.Close()
		return
	}
	select {
	case l.conns <- handedConn{socket, io.MultiReader(bytes.NewReader(unread), socket), sync.OnceFunc(func() { <-l.slots })}:
	case <-l.closed:
		_ = socket.Close()
	}
}

func (l *handedListener) Accept() (net.Conn, error) {
	select {
	case socket := <-l.conns:
		return socket, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *handedListener) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

func (l *handedListener) Addr() net.Addr { return new(net.TCPAddr) }
