package memcache

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"strings"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/tally"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/watchers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Certificates are those of a port with TLS.
type Certificates interface {
	// Load reads their files again. On an error the certificates in force stay so.
	Load() error
	// LoadedAt is when Load last succeeded.
	LoadedAt() time.Time
	// MinVersion is the oldest version of TLS that a client may use.
	MinVersion() uint16
}

func (s *Service) refreshCertificates(c *exec.Call) {
	switch {
	case !s.permits(c, likeConfigSet("tls-cert-file", c.Settings.TLS.CertFile)):
	case s.Certificates == nil:
		line(&c.Reply, "ERROR this port has no TLS; see memcached-tls")
	default:
		c.Await(func(_ context.Context, w *resp.Writer) {
			if err := s.Certificates.Load(); err != nil {
				line(w, serverError("keeping the old certificates: "+err.Error()))
				return
			}
			line(w, "OK")
		})
	}
}

// NoteHandshake takes the outcome of a TLS handshake on the port. Any thread may call it.
func (s *Service) NoteHandshake(conn *tls.Conn, err error) {
	switch {
	case errors.Is(err, io.EOF): // a probe, which connects and leaves
	case err != nil:
		s.noteTLSError(tally.TLSHandshakeErrors, 0, err)
	case !conn.ConnectionState().DidResume:
		s.tallies.Count(tally.TLSSessions)
	}
}

// noteTLSError has 0 as the id of a client that has no session yet.
func (s *Service) noteTLSError(event tally.Event, id int64, err error) {
	s.tallies.Count(event)
	if s.watchers.Wants(watchers.Connections) {
		s.watchers.Log(watchers.Connections, "type=conntlserr fd=%d msg=%s", id, escaped([]byte(err.Error())))
	}
}

// isTLSError reports whether a connection ended with a bad record, or with an alert from either side.
func isTLSError(err error) bool {
	var record tls.RecordHeaderError
	var alert *net.OpError // the only form in which crypto/tls reports one
	return errors.As(err, &record) || errors.As(err, &alert) && (alert.Op == "local error" || alert.Op == "remote error")
}

// minTLSVersion is spelled as in "tlsv1.2".
func (s *Service) minTLSVersion() string {
	return strings.Replace(tls.VersionName(s.Certificates.MinVersion()), "TLS ", "tlsv", 1)
}

func (s *Service) tlsStats(add addStat) {
	if s.Certificates != nil {
		add("ssl_min_version", s.minTLSVersion())
		add("time_since_server_cert_refresh", int64(time.Since(s.Certificates.LoadedAt()).Seconds()))
	}
}

func (s *Service) tlsSettings(c *exec.Call, add addStat) {
	add("ssl_enabled", yesNo(s.Certificates != nil))
	if s.Certificates != nil {
		add("ssl_min_version", s.minTLSVersion())
		add("ssl_session_cache", "yes")
		// The numbers are OpenSSL's flags, as memcached shows them.
		add("ssl_verify_mode", map[string]int{"no": 0, "optional": 1, "yes": 3}[c.Settings.TLS.AuthClients])
	}
}
