package controllers_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
)

// issue returns a certificate for name. Without an issuer it is an authority.
func (s *site) issue(name string, issuer *tls.Certificate, moreNames ...string) *tls.Certificate {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	s.check(err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, DNSNames: append(moreNames, name), NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
		IsCA: issuer == nil, BasicConstraintsValid: true,
	}
	if issuer == nil {
		issuer = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.PrivateKey)
	s.check(err)
	leaf, err := x509.ParseCertificate(der)
	s.check(err)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}
}

func certificatePEM(c *tls.Certificate) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.Leaf.Raw})
}

func (s *site) tlsData(certificate, authority *tls.Certificate) map[string][]byte {
	key, err := x509.MarshalPKCS8PrivateKey(certificate.PrivateKey)
	s.check(err)
	data := map[string][]byte{"tls.crt": certificatePEM(certificate), "tls.key": pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})}
	if authority != nil {
		data["ca.crt"] = certificatePEM(authority)
	}
	return data
}

func trusting(authority *tls.Certificate, own ...tls.Certificate) *tls.Config {
	config := &tls.Config{ServerName: "x", RootCAs: x509.NewCertPool(), Certificates: own}
	config.RootCAs.AddCert(authority.Leaf)
	return config
}

func TestCertificatesRotateUnderLoadAcrossAFailover(t *testing.T) {
	s := newSite(t)
	first, second, clients := s.issue("first", nil), s.issue("second", nil), s.issue("clients", nil)
	secret := &corev1.Secret{ObjectMeta: s.meta("tls"), Type: corev1.SecretTypeTLS, Data: s.tlsData(s.issue("x", first), first)}
	s.check(bed.Client.Create(t.Context(), secret))
	s.check(bed.Client.Create(t.Context(), &corev1.Secret{ObjectMeta: s.meta("clients"), Data: map[string][]byte{"ca.crt": certificatePEM(clients)}}))
	c, app := s.start("x", "tls: {secretName: tls, clientCASecret: {name: clients}}"), *s.issue("app", clients)
	contains(t, string(fetch[corev1.Secret](s, "x-auth").Data["uri"]), "rediss://")
	accepts := func(config *tls.Config) bool { return (&cache{s, "x", config}).accepts(c.password()) }
	c.tls = trusting(first, app)
	boots, load := c.boots(), c.startLoad()
	equal(t, "plain text, and no client certificate", []bool{accepts(nil), accepts(trusting(first))}, []bool{false, false})

	replace := func(data map[string][]byte) {
		secret.Data = data
		s.check(bed.Client.Update(t.Context(), secret))
	}
	sameAuthority := s.tlsData(s.issue("x", first), first)
	replace(sameAuthority)
	s.eventually("a renewal is passed on", func() bool {
		return string(fetch[corev1.Secret](s, "x-control").Data["tls.crt"]) == string(sameAuthority["tls.crt"])
	})
	equal(t, "when the authority changed", string(fetch[corev1.Secret](s, "x-control").Data["ca-changed-at"]), "")
	replace(s.tlsData(s.issue("x", second), first))
	contains(t, c.condition(v1alpha1.ConditionStalled, metav1.ConditionTrue, "SecretMalformed").Message, "Secret tls ")
	equal(t, "the last good certificate is served", accepts(c.tls), true)

	// This one comes without ca.crt, as from a public issuer.
	replace(s.tlsData(s.issue("x", second), nil))
	c.healthy()
	equal(t, "the old certificate is served while pods learn to trust the new", accepts(c.tls), true)
	c.edit("auth: {rotationOverlap: 0s}")
	renewed := &cache{s, "x", trusting(second, app)}
	for _, pod := range []string{"x-0", "x-1"} {
		client := renewed.podClient(pod)
		s.eventually(pod+" serves the new certificate", func() bool { return client.Ping(t.Context()).Err() == nil })
	}
	c.handOver("a", "x-1")
	load.cache = renewed
	load.finish(0)
	equal(t, "servers", c.boots(), boots)
}

func TestTheMemcachedPortGetsTLSInARollout(t *testing.T) {
	s := newSite(t)
	authority := s.issue("authority", nil)
	s.check(bed.Client.Create(t.Context(), &corev1.Secret{ObjectMeta: s.meta("tls"), Type: corev1.SecretTypeTLS, Data: s.tlsData(s.issue("x", authority), authority)}))
	c := s.start("x", "tls: {secretName: tls}, memcached: {enabled: true, auth: None}")
	connect := func(dial func(context.Context, string, string) (net.Conn, error)) *memcache.Client {
		client := memcache.New(fmt.Sprint(c.pod("x-0").Status.PodIP, ":", resources.MemcachedPort))
		client.Timeout, client.DialContext = patience, dial
		t.Cleanup(func() { _ = client.Close() })
		return client
	}
	s.check(connect(nil).Set(&memcache.Item{Key: "n", Value: []byte("0")}))
	epoch := c.healthy().Epoch
	c.edit("memcached: {tls: true}")
	c.recovered(epoch)
	equal(t, "plain text is served", connect(nil).Ping() == nil, false)

	dials := 0
	client := connect(func(ctx context.Context, network, addr string) (net.Conn, error) {
		dials++
		return (&tls.Dialer{Config: trusting(authority)}).DialContext(ctx, network, addr)
	})
	for round := range uint64(3) {
		n, err := client.Increment("n", 1)
		s.check(err)
		equal(t, "the counter", n, round+1)
		c.handOver(fmt.Sprint("to", round), map[string]string{"x-0": "x-1", "x-1": "x-0"}[c.healthy().Primary])
	}
	equal(t, "connections", dials, 1)

	c.edit("config: {memcached-udp-port: 11211}")
	contains(t, c.condition(v1alpha1.ConditionDegraded, metav1.ConditionTrue, "SettingRejected").Message, "memcached-udp-port")
	c.event("SettingRejected", "the operator offers no UDP")
}
