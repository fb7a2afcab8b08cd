package controllers

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/dragonflycache/dragonflycache/controllers/resources"
)

// Kubelets refresh each pod's files in their own time. So a new authority is trusted trustLead
// before its certificate is used, and the previous ones stay in ca.crt for trustOverlap.
const (
	currentCAKey  = "current-ca.crt"
	previousCAKey = "previous-ca.crt"
	caChangedKey  = "ca-changed-at"
	trustLead     = 2 * time.Minute
	trustOverlap  = time.Hour
)

// copyCertificates checks the user's certificates, and adds them to the data for the control Secret.
func (p *pass) copyCertificates(ctx context.Context, stored *corev1.Secret, data map[string]string) error {
	wanted := p.cache.Spec.TLS
	if wanted == nil {
		return nil
	}
	secret, err := p.usersSecret(ctx, wanted.SecretName, "spec.tls.secretName")
	if err != nil {
		return err
	}
	trust, err := authorityOf(secret, wanted.ClientCASecret != nil, p.now)
	if err != nil {
		return err
	}
	if from := wanted.ClientCASecret; from != nil {
		clients, err := p.usersSecret(ctx, from.Name, "spec.tls.clientCASecret")
		if err != nil {
			return err
		}
		key := cmp.Or(from.Key, resources.CAKey)
		if !x509.NewCertPool().AppendCertsFromPEM([]byte(text(clients.Data[key]))) {
			return malformed(clients, "has no PEM certificate under the key %q", key)
		}
		trust += "\n" + text(clients.Data[key])
	}
	age := p.overlapTrust(stored, trust, data)
	old, err := tls.X509KeyPair(stored.Data[corev1.TLSCertKey], stored.Data[corev1.TLSPrivateKeyKey])
	if err != nil || p.now.After(old.Leaf.NotAfter) || age >= min(trustLead, p.rotationOverlap()) {
		data[corev1.TLSCertKey], data[corev1.TLSPrivateKeyKey] = text(secret.Data[corev1.TLSCertKey]), text(secret.Data[corev1.TLSPrivateKeyKey])
	}
	return nil
}

// overlapTrust fills in the authorities, and returns how long ago they changed.
func (p *pass) overlapTrust(stored *corev1.Secret, trust string, data map[string]string) time.Duration {
	previous := string(stored.Data[previousCAKey])
	changedAt, err := time.Parse(time.RFC3339, string(stored.Data[caChangedKey]))
	if err != nil || p.now.Sub(changedAt) > trustOverlap {
		previous = ""
	}
	// The first authority is no change: every pod starts out with it.
	if current := string(stored.Data[currentCAKey]); current != trust && current != "" {
		previous += "\n" + current
		changedAt, data[caChangedKey] = p.now, p.now.UTC().Format(time.RFC3339)
	}
	data[currentCAKey], data[previousCAKey], data[resources.CAKey] = trust, previous, trust+"\n"+previous
	return p.now.Sub(changedAt)
}

// authorityOf returns what pods and the operator must trust to accept the Secret's certificate.
// Without ca.crt that is the certificate alone: host names are not checked, so trusting a public
// issuer would admit anyone.
func authorityOf(secret *corev1.Secret, asClient bool, now time.Time) (string, error) {
	pair, err := tls.X509KeyPair([]byte(text(secret.Data[corev1.TLSCertKey])), []byte(text(secret.Data[corev1.TLSPrivateKeyKey])))
	if err != nil {
		return "", malformed(secret, "needs a certificate in tls.crt and its key in tls.key: %v", err)
	}
	trust := cmp.Or(text(secret.Data[resources.CAKey]), string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]})))
	if now.After(pair.Leaf.NotAfter) {
		return "", malformed(secret, "has a certificate that expired at %s", pair.Leaf.NotAfter.UTC().Format(time.RFC3339))
	}
	if now.Before(pair.Leaf.NotBefore) {
		return "", malformed(secret, "has a certificate that is not valid until %s", pair.Leaf.NotBefore.UTC().Format(time.RFC3339))
	}
	options := x509.VerifyOptions{Roots: x509.NewCertPool(), Intermediates: x509.NewCertPool(), CurrentTime: now}
	options.Roots.AppendCertsFromPEM([]byte(trust))
	options.Intermediates.AppendCertsFromPEM(secret.Data[corev1.TLSCertKey])
	if _, err := pair.Leaf.Verify(options); err != nil {
		return "", malformed(secret, "has a certificate that ca.crt does not vouch for as a server's: %v", err)
	}
	options.KeyUsages = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
	if _, err := pair.Leaf.Verify(options); err != nil && asClient {
		return "", malformed(secret, "has a certificate without the usage \"client auth\", which pods need among themselves when clientCASecret is set")
	}
	return trust, nil
}
