package cluster

import (
	"bufio"
	"bytes"
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"time"
)

// A request between shards goes to a control port, and names the cache and the shard that it is meant for. An address
// that has come to lead elsewhere is thus refused.
const (
	cacheHeader = "Dfcache-Cluster"
	shardHeader = "Dfcache-Shard"

	dialTimeout = 2 * time.Second
)

// Peers makes and checks the requests between the shards of a cache.
type Peers struct {
	Router *Router
	// Dial connects to a control port, with TLS if the cache has it.
	Dial func(ctx context.Context, addr string) (net.Conn, error)
}

// Guard lets through only the requests of this cache's servers that are meant for this shard.
func (p Peers) Guard(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch m := p.Router.Map(); {
		case m == nil:
			http.Error(w, "this server has no slot map", http.StatusServiceUnavailable)
		case subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte("Bearer "+m.Token)) != 1 || r.Header.Get(cacheHeader) != m.ID:
			http.Error(w, "not a shard of this cache", http.StatusUnauthorized)
		case r.Header.Get(shardHeader) != strconv.Itoa(m.Self):
			http.Error(w, fmt.Sprint("this server belongs to shard ", m.Self), http.StatusMisdirectedRequest)
		default:
			next(w, r)
		}
	}
}

// addrOf is the control address of a shard's primary, or "".
func (p Peers) addrOf(shard int) string {
	if m := p.Router.Map(); m != nil && shard >= 0 && shard < len(m.Shards) {
		return m.Shards[shard].LinkAddr
	}
	return ""
}

// NewRequest returns a POST for a shard's primary.
func (p Peers) NewRequest(ctx context.Context, shard int, path string, body []byte) (*http.Request, error) {
	m, addr := p.Router.Map(), p.addrOf(shard)
	if m == nil || addr == "" {
		return nil, fmt.Errorf("the slot map has no primary for shard %d", shard)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+addr+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = http.Header{"Authorization": {"Bearer " + m.Token}, cacheHeader: {m.ID}, shardHeader: {strconv.Itoa(shard)}}
	return request, nil
}

// Refusal is the error for an answer that is not the expected one.
func Refusal(response *http.Response) error {
	reason, _ := io.ReadAll(io.LimitReader(response.Body, 256))
	return fmt.Errorf("refused with status %d: %q", response.StatusCode, bytes.TrimSpace(reason))
}

// Open upgrades a request to a protocol in which the caller speaks first. It also returns the address that it dialled.
func (p Peers) Open(ctx context.Context, shard int, path, protocol string) (_ net.Conn, addr string, err error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	request, err := p.NewRequest(ctx, shard, path, nil)
	if err != nil {
		return nil, "", err
	}
	request.Header.Set("Connection", "Upgrade")
	request.Header.Set("Upgrade", protocol)
	socket, err := p.Dial(ctx, request.URL.Host)
	if err != nil {
		return nil, "", err
	}
	stop := context.AfterFunc(ctx, func() { _ = socket.Close() })
	err = upgrade(socket, request)
	if !stop() || err != nil {
		_ = socket.Close()
		return nil, "", errors.Join(ctx.Err(), err)
	}
	return socket, request.URL.Host, nil
}

func upgrade(socket net.Conn, request *http.Request) error {
	if err := request.Write(socket); err != nil {
		return err
	}
	response, err := http.ReadResponse(bufio.NewReaderSize(socket, 512), request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusSwitchingProtocols {
		return Refusal(response)
	}
	return nil
}
