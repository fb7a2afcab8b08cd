package forward

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/carry"
)

const (
	dialTimeout = 2 * time.Second
	relayBuffer = 8 << 10
)

// link is the holder's end of a tunnel.
type link struct {
	halfCloser
	reader *bufio.Reader
}

type halfCloser interface {
	net.Conn
	CloseWrite() error
}

// dial opens a tunnel. A server that is not the primary refuses, and may name a better address.
func (f *Forwarder) dial(ctx context.Context, addr string, client net.Addr) (_ *link, better string, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+addr+Path, nil)
	if err != nil {
		return nil, "", err
	}
	request.Header = http.Header{
		"Connection": {"Upgrade"}, "Upgrade": {protocol},
		"Authorization": {"Bearer " + f.Token}, cacheHeader: {f.CacheUID}, clientHeader: {client.String()},
	}
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	socket, err := f.Dial(ctx, addr)
	if err != nil {
		return nil, "", err
	}
	l := &link{socket.(halfCloser), bufio.NewReaderSize(socket, relayBuffer)}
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
	response, err := http.ReadResponse(l.reader, request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusSwitchingProtocols {
		return response.Header.Get(primaryHeader), fmt.Errorf("tunnel refused: %s", response.Status)
	}
	return "", l.SetDeadline(time.Time{})
}

// relay passes bytes both ways until either side closes, or the primary hands the session back.
// Once the session has been sent its commands may have run, so a failure is never retried.
func (f *Forwarder) relay(c *client, l *link, session *carry.Session) (back *carry.Session, next string) {
	defer l.Close()
	defer context.AfterFunc(c.dropped, func() { _, _ = l.Close(), c.socket.Close() })()
	if writeSession(l.halfCloser, session) != nil {
		return nil, ""
	}
	stopSending := c.sendRequests(l)
	defer stopSending()
	buffer := make([]byte, relayBuffer)
	for {
		kind, payload, err := readFrame(l.reader)
		f.setMoving(c, false)
		if err == nil && kind == leavingFrame {
			hint, _ := io.ReadAll(payload) // a failure shows in what follows
			stopSending()
			back, err = readSession(l.reader)
			if err != nil {
				return nil, ""
			}
			return back, string(hint)
		}
		if err == nil && kind == replyFrame {
			// The wrappers keep this a plain copy through buffer.
			_, err = io.CopyBuffer(struct{ io.Writer }{c.socket}, struct{ io.Reader }{payload}, buffer)
		}
		if err != nil || kind != replyFrame {
			_ = l.Close() // frees the sender, if the primary has stopped reading
			return nil, ""
		}
	}
}

// sendRequests copies the client's input to the tunnel, and then closes that direction. stop
// ends it with no byte lost: what has been read has been sent.
func (c *client) sendRequests(l *link) (stop func()) {
	interrupt := func() { _ = c.socket.SetReadDeadline(time.Unix(1, 0)) }
	release := context.AfterFunc(c.finishing, interrupt)
	done := make(chan struct{})
	go func() {
		defer close(done)
		_, _ = io.CopyBuffer(struct{ io.Writer }{l}, struct{ io.Reader }{c.socket}, make([]byte, relayBuffer))
		_ = l.CloseWrite()
	}()
	return func() {
		release()
		interrupt()
		<-done
		_ = c.socket.SetReadDeadline(time.Time{})
	}
}
