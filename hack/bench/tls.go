//go:build linux

package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// overTLS sends the load to a TLS port. All three servers take the same flags, and the client's choice of cipher.
func overTLS(in *instance, opts *servers.Options) (started func() error, err error) {
	dir, err := os.MkdirTemp("", "bench-tls-")
	if err != nil {
		return nil, err
	}
	in.cleanups = append(in.cleanups, func() { _ = os.RemoveAll(dir) })
	file := filepath.Join(dir, "server.pem")
	in.target.TLS, err = writeCertificate(file)
	if err != nil {
		return nil, err
	}
	in.target.Port, err = servers.FreePort()
	opts.Args = append(opts.Args,
		"--tls-port", strconv.Itoa(in.target.Port), "--tls-cert-file", file, "--tls-key-file", file, "--tls-auth-clients", "no")
	return nil, err
}

// writeCertificate writes a self-signed certificate with its key, and returns a client that trusts it.
func writeCertificate(file string) (*tls.Config, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{DNSNames: []string{"bench"}, NotAfter: time.Now().Add(24 * time.Hour)}
	certificate, errCertificate := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	private, errKey := x509.MarshalPKCS8PrivateKey(key)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...)
	config := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "bench", MinVersion: tls.VersionTLS13, DynamicRecordSizingDisabled: true}
	config.RootCAs.AppendCertsFromPEM(text)
	return config, errors.Join(errCertificate, errKey, os.WriteFile(file, text, 0o600))
}
