package control

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
)

// NewTLSTransport is NewTransport for the servers of a cache that has TLS. It
// trusts the authorities in caPEM, and presents the given certificate.
func NewTLSTransport(caPEM, certPEM, keyPEM []byte) (*http.Transport, error) {
	pair, err := tls.X509KeyPair(certPEM, keyPEM)
	if err != nil {
		return nil, fmt.Errorf("the certificate and its key: %w", err)
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{pair}, RootCAs: x509.NewCertPool()}
	if !config.RootCAs.AppendCertsFromPEM(caPEM) {
		return nil, errors.New("the authority's file has no PEM certificate")
	}
	AcceptAnyName(config)
	transport := NewTransport()
	transport.DialContext = func(ctx context.Context, network, addr string) (net.Conn, error) {
		return (&tls.Dialer{Config: config}).DialContext(ctx, network, addr)
	}
	return transport, nil
}

// AcceptAnyName makes a client check the server's certificate against RootCAs
// alone. Servers are reached by IP addresses that no certificate lists.
func AcceptAnyName(config *tls.Config) {
	roots := config.RootCAs
	if own := config.Certificates; len(own) > 0 {
		// Go would withhold it from a peer that trusts the certificate itself and not its issuer.
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &own[0], nil }
	}
	config.InsecureSkipVerify = true // replaced by VerifyConnection
	config.VerifyConnection = func(state tls.ConnectionState) error {
		chain := state.PeerCertificates
		if len(chain) == 0 {
			return errors.New("the server presented no certificate")
		}
		intermediates := x509.NewCertPool()
		for _, certificate := range chain[1:] {
			intermediates.AddCert(certificate)
		}
		_, err := chain[0].Verify(x509.VerifyOptions{Roots: roots, Intermediates: intermediates})
		return err
	}
}
