package server_test

import (
	"crypto/tls"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/certs/certtest"
)

func TestTheMemcachedPortTakesOnlyTLSWhenToldTo(t *testing.T) {
	for _, epoll := range []string{"yes", "no"} {
		ca, dir := certtest.NewAuthority(t), t.TempDir()
		certFile, keyFile := ca.Issue(dir, "old")
		_, dialPlain := startMemcached(t, "epoll", epoll, "memcached-tls", "yes", "tls-cert-file", certFile, "tls-key-file", keyFile, "tls-ca-cert-file", ca.File)
		plain := dialPlain()
		dial := func() memcached { return memcached{dialTLS(t, plain.RemoteAddr().String(), ca.Client()), t} }
		m, value := dial(), strings.Repeat("v", 1<<20)
		m.expect(fmt.Sprintf("set k 3 0 %d|%s|mg k s f", len(value), value), "STORED|HD s1048576 f3")
		m.expect("mg k v", "VA 1048576|"+value)
		m.expectStats("settings", "ssl_enabled yes", "ssl_min_version tlsv1.2", "ssl_verify_mode 3")
		m.expectStats("", "ssl_new_sessions 1", "ssl_handshake_errors 0", "ssl_proto_errors 0", "ssl_min_version tlsv1.2")

		garbled := dial()
		garbled.expect("get missing", "END")
		watcher := dial().request("watch connevents", "OK")
		plain.expect("get k", "")
		watcher.expectLog("type=conntlserr fd=0 msg=.*handshake")
		if _, err := garbled.Conn.(*tls.Conn).NetConn().Write([]byte("\x17\x03\x03\x00\x20" + value[:32])); err != nil {
			t.Fatal(err)
		}
		watcher.expectLog("type=conntlserr fd=# msg=.*MAC", "type=conn_close .* reason=error cfd=#")
		m.expectStats("", "ssl_new_sessions 3", "ssl_handshake_errors 1", "ssl_proto_errors 1")

		served := func() string {
			c := dial()
			c.expect("get missing", "END")
			return c.Conn.(*tls.Conn).ConnectionState().PeerCertificates[0].Subject.CommonName
		}
		if err := os.WriteFile(keyFile, []byte("junk"), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := m.say("refresh_certs"); !strings.HasPrefix(got, "SERVER_ERROR keeping the old certificates: tls-cert-file") || served() != "old" {
			t.Errorf("with a bad key, got %q and then the certificate %q", got, served())
		}
		ca.Issue(dir, "new")
		m.expect("refresh_certs", "OK")
		if got := served(); got != "new" {
			t.Errorf("after a refresh the certificate is %q", got)
		}
	}
}

func TestTheAgeOfCertificatesStartsAgainAtARefresh(t *testing.T) {
	ca := certtest.NewAuthority(t)
	certFile, keyFile := ca.Issue(t.TempDir(), "cache")
	_, dialPlain := startMemcached(t, "memcached-tls", "yes", "tls-cert-file", certFile, "tls-key-file", keyFile, "tls-auth-clients", "no")
	m := memcached{dialTLS(t, dialPlain().RemoteAddr().String(), ca.Client()), t}
	age := func() string { return m.stats("")["time_since_server_cert_refresh"] }
	servertest.Eventually(t, "a second passes", func() bool { return age() != "0" })
	servertest.Eventually(t, "a refresh resets it", func() bool { return m.say("refresh_certs") == "OK" && age() == "0" })
}

func TestTheMemcachedPortHasNoTLSUnlessToldTo(t *testing.T) {
	certFile, keyFile := certtest.NewAuthority(t).Issue(t.TempDir(), "cache")
	_, dial := startMemcached(t, "tls-cert-file", certFile, "tls-key-file", keyFile)
	m := dial()
	m.expect("refresh_certs", "ERROR this port has no TLS; see memcached-tls")
	m.expectStats("settings", "ssl_enabled no", "udpport 0")
	m.expectStats("", "ssl_handshake_errors ", "time_since_server_cert_refresh ")
}
