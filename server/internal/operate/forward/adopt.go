package forward

import (
	"crypto/subtle"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/carry"
)

// ServeHTTP takes a tunnel from another server of the cache, if this one is the primary.
func (f *Forwarder) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte("Bearer "+f.Token)) != 1 || r.Header.Get(cacheHeader) != f.CacheUID {
		http.Error(w, "not a server of this cache", http.StatusUnauthorized)
		return
	}
	if route := f.Route(); route.Kind != Local {
		w.Header().Set(primaryHeader, route.Addr)
		http.Error(w, "not the primary", http.StatusConflict)
		return
	}
	socket, buffered, err := http.NewResponseController(w).Hijack()
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	// The holder waits for the upgrade, so the socket can be read directly from here on.
	t := &tunnel{Conn: socket, client: socket.RemoteAddr(), streams: r.Header.Get(streamsHeader) != ""}
	if client, err := netip.ParseAddrPort(r.Header.Get(clientHeader)); err == nil {
		t.client = net.TCPAddrFromAddrPort(client)
	}
	if buffered.Reader.Buffered() > 0 {
		err = errors.New("bytes came before the upgrade")
	} else {
		err = f.adopt(t)
	}
	if err != nil {
		f.Log.Warn("could not adopt a forwarded client", "client", t.client.String(), "error", err)
		_ = socket.Close()
	}
}

func (f *Forwarder) adopt(t *tunnel) error {
	_ = t.SetDeadline(time.Now().Add(patience))
	if _, err := io.WriteString(t.Conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: "+protocol+"\r\n"+streamsHeader+": 1\r\n\r\n"); err != nil {
		return err
	}
	session, err := readSession(t)
	if err != nil {
		return err
	}
	_ = t.SetDeadline(time.Time{})
	return f.Engine.Adopt(t, session)
}

// handBack returns a diverted session to the server that holds its socket.
func (f *Forwarder) handBack(t *tunnel, session *carry.Session) {
	defer t.Close()
	defer session.Rest.Discard()
	route := f.Route()
	for deadline := time.Now().Add(patience); route.Kind == Pending && time.Now().Before(deadline); route = f.Route() {
		time.Sleep(pollInterval)
	}
	if route.Kind == Nowhere {
		return
	}
	_ = t.SetDeadline(time.Now().Add(patience))
	if writeFrame(t.Conn, leavingFrame, []byte(route.Addr)) != nil {
		return
	}
	_, err := io.Copy(session, t)
	if err == nil && t.streams {
		_, err = io.Copy(inputFrames{t.Conn}, &session.Rest)
	} else if err == nil {
		err = session.Inline()
	}
	if err == nil {
		err = writeSession(t.Conn, session)
	}
	if err != nil {
		f.Log.Warn("could not hand a forwarded client back", "client", t.client.String(), "error", err)
	}
}
