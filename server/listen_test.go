package server_test

import (
	"bufio"
	"crypto/tls"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/certs/certtest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// askOnce sends one inline command and closes the connection.
func askOnce(conn net.Conn, command string) (string, error) {
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(servertest.Patience))
	if _, err := conn.Write([]byte(command + "\r\n")); err != nil {
		return "", err
	}
	reply, err := resp.ReadReply(bufio.NewReader(conn), 1<<20)
	return reply.Str, err
}

func TestTLSChecksClientsAndFollowsItsCertificateFiles(t *testing.T) {
	ca, dir, port := certtest.NewAuthority(t), t.TempDir(), strconv.Itoa(servertest.FreePort(t))
	certFile, keyFile := ca.Issue(dir, "old")
	s := servertest.Start(t, "tls-port", port, "tls-cert-file", certFile, "tls-key-file", keyFile, "tls-ca-cert-file", ca.File)
	if s.Addr() != "127.0.0.1:"+port {
		t.Fatalf("port 0 should leave only the TLS port, not %s", s.Addr())
	}
	ping := func(config *tls.Config) (serverName string) {
		conn, err := tls.Dial("tcp", s.Addr(), config)
		if err != nil {
			return ""
		}
		if reply, _ := askOnce(conn, "PING"); reply != "PONG" {
			return ""
		}
		return conn.ConnectionState().PeerCertificates[0].Subject.CommonName
	}
	plain, trusted, anonymous := servertest.Dial(t, s.Addr()), ca.Client(), ca.Client()
	anonymous.Certificates = nil
	if ping(trusted) != "old" || ping(anonymous) != "" {
		t.Error("only a client with a certificate should be served, and a silent one should delay nobody")
	}
	if reply, err := askOnce(plain, "PING"); err == nil {
		t.Errorf("plain text got %q", reply)
	}
	ca.Issue(dir, "new")
	servertest.Eventually(t, "the new certificate is in use", func() bool { return ping(trusted) == "new" })
}

func TestUnixSocket(t *testing.T) {
	dir, err := os.MkdirTemp("", "dfc") //nolint:usetesting // the path of a socket must be short
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "s")
	stale, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
	if err != nil {
		t.Fatal(err)
	}
	stale.SetUnlinkOnClose(false)
	stale.Close()

	s := servertest.Start(t, "unixsocket", path, "unixsocketperm", "600")
	second := server.Config{Settings: map[string]string{"port": "0", "unixsocket": path}, Logger: slog.New(slog.DiscardHandler)}
	if _, err := server.Start(second); err == nil {
		t.Fatal("a second server took the socket")
	}
	conn, err := net.Dial("unix", s.Addr())
	if err != nil {
		t.Fatal(err)
	}
	if info, _ := askOnce(conn, "CLIENT INFO"); !strings.Contains(info, "addr="+path+":0 ") || !strings.Contains(info, "flags=U ") {
		t.Errorf("CLIENT INFO: %s", info)
	}
	if file, err := os.Stat(path); err != nil || file.Mode().Perm() != 0o600 {
		t.Errorf("the socket is %v, %v", file, err)
	}
	_ = s.Close()
	if _, err := os.Stat(path); err == nil {
		t.Error("the socket outlived the server")
	}
}

func TestAnOptionalAddressMayBeMissing(t *testing.T) {
	const absent = "192.0.2.1" // reserved for documentation; it is only bound, which fails
	servertest.Dial(t, servertest.Start(t, "bind", "-"+absent+" 127.0.0.1 -::1").Addr()).Expect("PONG", "PING")
	required := server.Config{Settings: map[string]string{"port": "0", "bind": absent}, Logger: slog.New(slog.DiscardHandler)}
	if _, err := server.Start(required); err == nil || !strings.Contains(err.Error(), absent) {
		t.Errorf("got %v", err)
	}
}
