package forward

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/carry"
)

const dialTimeout = 2 * time.Second

// link is the holder's end of a tunnel.
type link struct {
	net.Conn
	streams bool // the primary knows a session's Replayed
}

// dial opens a tunnel. A server that is not the primary refuses, and may name a better address.
func (f *Forwarder) dial(ctx context.Context, addr string, client net.Addr) (_ *link, better string, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+addr+Path, nil)
	if err != nil {
		return nil, "", err
	}
	request.Header = http.Header{
		"Connection": {"Upgrade"}, "Upgrade": {protocol},
		"Authorization": {"Bearer " + f.Token}, cacheHeader: {f.CacheUID}, clientHeader: {client.String()}, streamsHeader: {"1"},
	}
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	socket, err := f.Dial(ctx, addr)
	if err != nil {
		return nil, "", err
	}
	l := &link{Conn: socket}
	better, err = l.upgrade(request)
	if err != nil {
		return nil, better, errors.Join(err, socket.Close())
	}
	return l, "", nil
}

func (l *link) upgrade(request *http.Request) (better string, err error) {
	if err := errors.Join(l.SetDeadline(time.Now().Add(dialTimeout)), request.Write(l)); err != nil {
		return "", err
	}
	// The primary sends nothing more until it has the session, so this reader takes nothing else.
	response, err := http.ReadResponse(bufio.NewReaderSize(l, 512), request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusSwitchingProtocols {
		return response.Header.Get(primaryHeader), fmt.Errorf("tunnel refused: %s", response.Status)
	}
	l.streams = response.Header.Get(streamsHeader) != ""
	return "", l.SetDeadline(time.Time{})
}

// send starts the tunnel. From then on the session's commands may have run, so a failure is never retried.
func (l *link) send(session *carry.Session) error {
	if session.Replayed > 0 && !l.streams {
		if err := session.Inline(); err != nil {
			return err
		}
	}
	return errors.Join(l.SetDeadline(time.Now().Add(patience)), writeSession(l.Conn, session), l.SetDeadline(time.Time{}))
}
