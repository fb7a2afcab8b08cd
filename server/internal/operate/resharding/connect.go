package resharding

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"time"
)

// Path is where a move's source connects, on the target's control port.
const Path = "/v1/move"

const (
	protocol  = "dfcache-move"
	wordsPart = "words"
	dataPart  = "data"
	// connectPatience is how long the target may take to get its order and its settings.
	connectPatience = 20 * time.Second
)

// dial opens one of the link's connections.
func (l *link) dial(part string) (net.Conn, error) {
	query := url.Values{"boot": {l.move.Target.BootID}, "move": {strconv.FormatInt(l.move.ID, 10)}, "part": {part}}
	deadline := time.Now().Add(connectPatience)
	for wait := time.Millisecond; ; wait = min(2*wait, retryWait) {
		conn, _, err := l.Open(l.ctx, l.move.Target.Shard, Path+"?"+query.Encode(), protocol)
		if err == nil {
			_, _ = conn.Write([]byte{0}) // says that the upgrade has been read; if it fails, so does the next
			return conn, nil
		}
		if time.Now().After(deadline) || !sleep(l.ctx, wait) {
			return nil, fmt.Errorf("connecting to the target: %w", err)
		}
	}
}

// ServeHTTP takes a connection from the source of the move for which this server is waiting. It goes behind [cluster.Peers.Guard].
func (d *Driver) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var l *link
	if t := d.term.Load(); t != nil {
		l = t.link.Load()
	}
	query := r.URL.Query()
	if l == nil || l.dataConn == nil || query.Get("boot") != d.BootID || query.Get("move") != strconv.FormatInt(l.move.ID, 10) {
		http.Error(w, "this server is not waiting for that move", http.StatusConflict)
		return
	}
	taker := l.wordsConn
	if query.Get("part") == dataPart {
		taker = l.dataConn
	}
	// The source waits for the upgrade, so nothing has been read ahead.
	conn, _, err := http.NewResponseController(w).Hijack()
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	if upgrade(conn) == nil {
		select {
		case taker <- conn:
			return
		case <-l.ctx.Done():
		}
	}
	_ = conn.Close()
}

func upgrade(conn net.Conn) error {
	_ = conn.SetDeadline(time.Now().Add(silenceLimit))
	if _, err := io.WriteString(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: "+protocol+"\r\n\r\n"); err != nil {
		return err
	}
	if _, err := io.ReadFull(conn, make([]byte, 1)); err != nil {
		return err
	}
	return conn.SetDeadline(time.Time{})
}
