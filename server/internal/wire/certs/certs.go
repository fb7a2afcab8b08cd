// Package certs turns the tls-* settings into TLS configurations that follow
// the certificate files as they are replaced. It reads only those files.
package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
)

// A Source holds the certificates in force. Call Load before using it.
type Source struct {
	settings config.TLS
	loading  sync.Mutex // so that older files never replace newer ones
	current  atomic.Pointer[material]
}

type material struct {
	server  *tls.Config // without a certificate if there is no tls-cert-file
	lenient *tls.Config // server, with clients' certificates optional at most
	client  *tls.Config
	loaded  time.Time
}

// Wanted reports whether the settings ask for TLS anywhere.
func Wanted(settings config.TLS) bool {
	return settings.Port != 0 || settings.Memcached || settings.Replication || settings.Cluster || settings.CertFile != ""
}

// New returns a source that has loaded nothing yet.
func New(settings config.TLS) *Source { return &Source{settings: settings} }

// Files returns the paths that Load reads; those not set are empty.
func (s *Source) Files() []string {
	t := s.settings
	return []string{t.CertFile, t.KeyFile, t.ClientCertFile, t.ClientKeyFile, t.CAFile}
}

// Load reads the files. On an error the certificates in force stay so.
func (s *Source) Load() error {
	s.loading.Lock()
	defer s.loading.Unlock()
	t := s.settings
	listens := t.Port != 0 || t.Memcached
	switch {
	case t.Port != 0 && t.CertFile == "":
		return errors.New("tls-port needs tls-cert-file and tls-key-file")
	case t.Memcached && t.CertFile == "":
		return errors.New("memcached-tls needs tls-cert-file and tls-key-file")
	case listens && t.CAFile == "" && t.AuthClients != "no":
		return errors.New("checking clients' certificates needs tls-ca-cert-file; to do without, set tls-auth-clients no")
	}
	server, err := withProtocols(t.Protocols)
	if err != nil {
		return err
	}
	server.Certificates, err = loadPair("tls-", t.CertFile, t.KeyFile)
	if err != nil {
		return err
	}
	client := server.Clone()
	if t.ClientCertFile != "" || t.ClientKeyFile != "" {
		client.Certificates, err = loadPair("tls-client-", t.ClientCertFile, t.ClientKeyFile)
		if err != nil {
			return err
		}
	}
	if t.CAFile != "" {
		client.RootCAs, err = loadAuthorities(t.CAFile)
		if err != nil {
			return fmt.Errorf("tls-ca-cert-file: %w", err)
		}
		server.ClientCAs = client.RootCAs
		server.ClientAuth = map[string]tls.ClientAuthType{
			"yes": tls.RequireAndVerifyClientCert, "optional": tls.VerifyClientCertIfGiven, "no": tls.NoClientCert,
		}[t.AuthClients]
	}
	lenient := server.Clone()
	lenient.ClientAuth = min(server.ClientAuth, tls.VerifyClientCertIfGiven)
	s.current.Store(&material{server, lenient, client, time.Now()})
	return nil
}

// LoadedAt is when Load last succeeded.
func (s *Source) LoadedAt() time.Time { return s.current.Load().loaded }

// MinVersion is the oldest version of TLS that a client may use.
func (s *Source) MinVersion() uint16 { return s.current.Load().server.MinVersion }

// Server returns a configuration for a listener. Each handshake uses the
// certificates in force at that moment.
func (s *Source) Server() *tls.Config {
	return s.following(func(m *material) *tls.Config { return m.server })
}

// ServerForProbes is Server that also lets in a client with no certificate.
func (s *Source) ServerForProbes() *tls.Config {
	return s.following(func(m *material) *tls.Config { return m.lenient })
}

func (s *Source) following(pick func(*material) *tls.Config) *tls.Config {
	return &tls.Config{
		MinVersion:         tls.VersionTLS12,
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return pick(s.current.Load()), nil },
	}
}

// Client returns a configuration for one connection to host. Ask again for the next.
func (s *Source) Client(host string) *tls.Config {
	c := s.current.Load().client.Clone()
	c.ServerName = s.settings.ServerName
	if c.ServerName != "" {
		return c
	}
	c.ServerName = host
	if c.RootCAs != nil {
		control.AcceptAnyName(c) // as in Redis, the deployment's own authority is enough
	}
	return c
}

func withProtocols(names string) (*tls.Config, error) {
	// Small records help only a reader that can use part of a reply.
	c := &tls.Config{MinVersion: tls.VersionTLS13, DynamicRecordSizingDisabled: true}
	for name := range strings.FieldsSeq(strings.ToLower(names)) {
		version, ok := map[string]uint16{"tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13}[name]
		if !ok {
			return nil, fmt.Errorf("tls-protocols: %q is not TLSv1.2 or TLSv1.3", name)
		}
		c.MinVersion, c.MaxVersion = min(c.MinVersion, version), max(c.MaxVersion, version)
	}
	if c.MaxVersion == 0 {
		c.MinVersion = tls.VersionTLS12
	}
	return c, nil
}

func loadPair(prefix, certFile, keyFile string) ([]tls.Certificate, error) {
	if certFile == "" && keyFile == "" {
		return nil, nil
	}
	if certFile == "" || keyFile == "" {
		return nil, fmt.Errorf("%[1]scert-file and %[1]skey-file must be set together", prefix)
	}
	pair, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		return nil, fmt.Errorf("%[1]scert-file %[2]s with %[1]skey-file %[3]s: %[4]w", prefix, certFile, keyFile, err)
	}
	return []tls.Certificate{pair}, nil
}

// loadAuthorities refuses a bundle that is damaged anywhere, where the standard
// library would quietly trust the rest.
func loadAuthorities(path string) (*x509.CertPool, error) {
	rest, err := os.ReadFile(path) //nolint:gosec // whoever starts the server names its files
	if err != nil {
		return nil, err
	}
	pool, begun, count := x509.NewCertPool(), bytes.Count(rest, []byte("-----BEGIN CERTIFICATE")), 0
	for {
		var block *pem.Block
		block, rest = pem.Decode(rest)
		if block == nil {
			break
		}
		if certificate, err := x509.ParseCertificate(block.Bytes); err == nil {
			pool.AddCert(certificate)
			count++
		}
	}
	if count == 0 || count < begun {
		return nil, fmt.Errorf("%s is not a whole bundle of PEM certificates", path)
	}
	return pool, nil
}
