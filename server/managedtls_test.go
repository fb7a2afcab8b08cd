package server_test

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/certs/certtest"
)

func transportFrom(t *testing.T, ca *certtest.Authority) *http.Transport {
	certFile, keyFile := ca.Issue(t.TempDir(), "operator")
	read := func(path string) []byte {
		content, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return content
	}
	transport, err := control.NewTLSTransport(read(ca.File), read(certFile), read(keyFile))
	if err != nil {
		t.Fatal(err)
	}
	return transport
}

func dialTLS(t *testing.T, addr string, config *tls.Config) *servertest.Client {
	c := servertest.Dial(t, addr)
	c.Conn = tls.Client(c.Conn, config)
	c.Reader = bufio.NewReader(c.Conn)
	return c
}

func TestManagedCacheWithTLSAndUsersKeepsItsClientsThroughHandovers(t *testing.T) {
	ca, users := certtest.NewAuthority(t), filepath.Join(t.TempDir(), "users.acl")
	if err := os.WriteFile(users, []byte("user app on >pw ~app:* +@all\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	certFile, keyFile := ca.Issue(t.TempDir(), "shop")
	pods := make([]*pod, 2)
	for i := range pods {
		pods[i] = startPodWith(t, transportFrom(t, ca), "shop", fmt.Sprint("shop-", i),
			"tls-cert-file", certFile, "tls-key-file", keyFile, "tls-ca-cert-file", ca.File, "aclfile", users)
	}
	pods[0].lead(1, longLease)
	pods[1].follow(1, pods[0])
	pods[1].awaitSync()

	c := dialTLS(t, pods[0].PrimaryAddr, ca.Client())
	expectError(t, c, "NOAUTH", "PING")
	c.Expect("OK", "AUTH", "app", "pw")
	expectError(t, c, "spec.auth", "ACL", "SETUSER", "default", "nopass")
	for round, to := range []int{1, 0, 1} {
		c.Send("INCR", "app:n")
		moveTo(t, pods, int64(round+2), 1-to, to)
		c.Receive()
		c.Expect(fmt.Sprint(2*round+2), "INCR", "app:n")
		expectError(t, c, "NOPERM", "GET", "other")
	}
	for _, addr := range []string{pods[1].DataAddr, pods[1].PrimaryAddr} {
		if reply, err := askOnce(servertest.Dial(t, addr), "PING"); err == nil {
			t.Errorf("plain text got %q", reply)
		}
	}
	checkControlPortNeedsACertificateExceptForProbes(t, ca, pods[1])
}

func checkControlPortNeedsACertificateExceptForProbes(t *testing.T, ca *certtest.Authority, p *pod) {
	anonymous := ca.Client()
	anonymous.Certificates = nil
	kubelet := &http.Client{Transport: &http.Transport{TLSClientConfig: anonymous, DisableKeepAlives: true}}
	probe, err := kubelet.Get("https://" + p.ControlAddr + control.ReadyPath)
	if err != nil || probe.Body.Close() != nil || probe.StatusCode != http.StatusOK {
		t.Errorf("the probe got %v, %v", probe, err)
	}
	withoutCertificate := control.NewTransport()
	withoutCertificate.DialContext = (&tls.Dialer{Config: anonymous}).DialContext
	for _, transport := range []*http.Transport{withoutCertificate, transportFrom(t, certtest.NewAuthority(t))} {
		client := control.NewClient(control.Credentials{CacheUID: "shop", Token: "token"}, transport)
		if _, err := client.Status(t.Context(), p.ControlAddr); err == nil {
			t.Error("the token alone was enough")
		}
	}
}

func TestManagedACLFileCannotDefineTheDefaultUser(t *testing.T) {
	users, file := filepath.Join(t.TempDir(), "users.acl"), []byte("user shop on nopass +@all\nuser default off\n")
	if err := os.WriteFile(users, file, 0o600); err != nil {
		t.Fatal(err)
	}
	p := startPodWith(t, control.NewTransport(), "shop", "shop-0", "aclfile", users)
	p.lead(1, control.Lease{Rule: control.LeaseNone, Duration: time.Second})
	p.dial(p.DataAddr).Expect(`["default"]`, "ACL", "USERS")
	_, err := p.client.CheckUsers(t.Context(), p.ControlAddr, control.Users{BootID: p.BootID, File: file})
	if control.CodeOf(err) != control.CodeInvalid || !strings.Contains(err.Error(), "line 2") || !strings.Contains(err.Error(), "spec.auth") {
		t.Errorf("got %v", err)
	}
}

func TestManagedCacheWithTLSMigratesOnlyToItsOwnAuthority(t *testing.T) {
	start := func(ca *certtest.Authority, cache string) (*pod, *servertest.Client) {
		certFile, keyFile := ca.Issue(t.TempDir(), cache)
		p := startPodWith(t, transportFrom(t, ca), cache, cache+"-0", "tls-cert-file", certFile, "tls-key-file", keyFile, "tls-ca-cert-file", ca.File)
		p.lead(1, longLease)
		c := dialTLS(t, p.PrimaryAddr, ca.Client())
		c.Expect("OK", "AUTH", password)
		return p, c
	}
	migrateTo := func(p *pod) []any {
		host, port, _ := net.SplitHostPort(p.PrimaryAddr)
		return []any{"MIGRATE", host, port, "k", 0, 60_000, "AUTH", password}
	}
	ca := certtest.NewAuthority(t)
	_, source := start(ca, "shop")
	trusted, target := start(ca, "next")
	stranger, _ := start(certtest.NewAuthority(t), "other")
	source.Run("SET k v")
	expectError(t, source, "IOERR", migrateTo(stranger)...)
	source.Expect("OK", migrateTo(trusted)...)
	source.Expect("0", "EXISTS", "k")
	target.Expect(`"v"`, "GET", "k")
}
