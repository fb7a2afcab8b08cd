package certs

import (
	"crypto/tls"
	"errors"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/certs/certtest"
)

func settingsFrom(ca *certtest.Authority, dir, name string) config.TLS {
	settings := config.Defaults().TLS
	settings.Port, settings.CAFile = 1, ca.File
	settings.CertFile, settings.KeyFile = ca.Issue(dir, name)
	return settings
}

func loaded(t *testing.T, settings config.TLS) *Source {
	t.Helper()
	source := New(settings)
	if err := source.Load(); err != nil {
		t.Fatal(err)
	}
	return source
}

// handshake returns the name in the server's certificate.
func handshake(t *testing.T, server, client *tls.Config) (string, error) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	accepted := make(chan error)
	go func() {
		conn, err := listener.Accept()
		if err == nil {
			defer conn.Close()
			err = tls.Server(conn, server).Handshake()
		}
		accepted <- err
	}()
	conn, err := tls.Dial("tcp", listener.Addr().String(), client)
	err = errors.Join(err, <-accepted)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	return conn.ConnectionState().PeerCertificates[0].Subject.CommonName, nil
}

func TestReloadKeepsTheOldCertificateUntilAGoodOneComes(t *testing.T) {
	ca, dir := certtest.NewAuthority(t), t.TempDir()
	settings := settingsFrom(ca, dir, "old")
	source := loaded(t, settings)
	listening := source.Server()
	if err := os.WriteFile(settings.KeyFile, []byte("junk"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := source.Load(); err == nil || !strings.Contains(err.Error(), settings.KeyFile) {
		t.Errorf("a bad key gave %v", err)
	}
	if name, err := handshake(t, listening, ca.Client()); name != "old" {
		t.Errorf("after a bad file: %q, %v", name, err)
	}
	ca.Issue(dir, "new")
	if err := source.Load(); err != nil {
		t.Fatal(err)
	}
	if name, err := handshake(t, listening, ca.Client()); name != "new" {
		t.Errorf("after a good file: %q, %v", name, err)
	}
}

func TestClientCertificatesAreCheckedAsConfigured(t *testing.T) {
	ca := certtest.NewAuthority(t)
	anonymous, stranger := ca.Client(), ca.Client()
	anonymous.Certificates = nil
	stranger.Certificates = certtest.NewAuthority(t).Client().Certificates
	for mode, want := range map[string][3]bool{"yes": {true, false, false}, "optional": {true, true, false}, "no": {true, true, true}} {
		settings := settingsFrom(ca, t.TempDir(), "server")
		settings.AuthClients = mode
		for i, client := range []*tls.Config{ca.Client(), anonymous, stranger} {
			if _, err := handshake(t, loaded(t, settings).Server(), client); (err == nil) != want[i] {
				t.Errorf("tls-auth-clients %s, client %d: %v", mode, i, err)
			}
		}
	}
}

func TestThePrimaryIsCheckedByAuthorityAndOptionallyByName(t *testing.T) {
	ca := certtest.NewAuthority(t)
	settings := settingsFrom(ca, t.TempDir(), "cache")
	primary := loaded(t, settings).Server()
	for name, accepted := range map[string]bool{"": true, "cache": true, "other": false} {
		settings.ServerName = name
		if _, err := handshake(t, primary, loaded(t, settings).Client("10.1.2.3")); (err == nil) != accepted {
			t.Errorf("tls-server-name %q: %v", name, err)
		}
	}
	impostor := settingsFrom(certtest.NewAuthority(t), t.TempDir(), "cache")
	impostor.AuthClients, settings.ServerName = "no", ""
	if _, err := handshake(t, loaded(t, impostor).Server(), loaded(t, settings).Client("cache")); err == nil {
		t.Error("a certificate from another authority was trusted")
	}
}

func TestIncompleteSettingsNameTheFix(t *testing.T) {
	good := settingsFrom(certtest.NewAuthority(t), t.TempDir(), "server")
	for want, spoil := range map[string]func(*config.TLS){
		"tls-auth-clients no": func(s *config.TLS) { s.CAFile = "" },
		"needs tls-cert-file": func(s *config.TLS) { s.CertFile = "" },
		"set together":        func(s *config.TLS) { s.KeyFile = "" },
		"not a whole bundle":  func(s *config.TLS) { s.CAFile = s.KeyFile },
		"not TLSv1.2":         func(s *config.TLS) { s.Protocols = "TLSv1" },
	} {
		settings := good
		spoil(&settings)
		if err := New(settings).Load(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
