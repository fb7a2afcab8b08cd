package servers

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"os"
	"strconv"
	"time"
)

// WriteCertificate writes a self-signed certificate with its key, and returns a client that trusts it.
func WriteCertificate(file string) (*tls.Config, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{DNSNames: []string{"cache"}, NotAfter: time.Now().Add(24 * time.Hour)}
	certificate, errCertificate := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	private, errKey := x509.MarshalPKCS8PrivateKey(key)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...)
	config := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "cache", MinVersion: tls.VersionTLS13, DynamicRecordSizingDisabled: true}
	config.RootCAs.AppendCertsFromPEM(text)
	return config, errors.Join(errCertificate, errKey, os.WriteFile(file, text, 0o600))
}

// TLSFlags has any of the servers listen for TLS on a port, with the file that WriteCertificate wrote.
func TLSFlags(port int, file string) []string {
	return []string{"--tls-port", strconv.Itoa(port), "--tls-cert-file", file, "--tls-key-file", file, "--tls-auth-clients", "no"}
}
