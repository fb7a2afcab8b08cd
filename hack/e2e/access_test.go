//go:build e2e && linux

package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"
	corev1 "k8s.io/api/core/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

// newCertificate returns the data of a TLS Secret, self-signed, and adds it to trusted.
func newCertificate(t testing.TB, trusted *x509.CertPool) map[string][]byte {
	return newCertificateFor(t, trusted, cacheName)
}

func newCertificateFor(t testing.TB, trusted *x509.CertPool, names ...string) map[string][]byte {
	dir := t.TempDir()
	run(t, "openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-subj", "/CN="+cacheName,
		"-addext", "subjectAltName=DNS:"+strings.Join(names, ",DNS:"), "-keyout", dir+"/tls.key", "-out", dir+"/tls.crt")
	data := map[string][]byte{}
	for _, name := range []string{"tls.key", "tls.crt"} {
		pem, err := os.ReadFile(dir + "/" + name)
		check(t, err)
		data[name] = pem
	}
	trusted.AppendCertsFromPEM(data["tls.crt"])
	return data
}

func newTLSCache(t testing.TB, trusted *x509.CertPool) (*cache, *corev1.Secret) {
	c := newNamespace(t)
	secret := &corev1.Secret{ObjectMeta: c.meta("tls"), Type: corev1.SecretTypeTLS, Data: newCertificate(t, trusted)}
	check(t, kube.Create(ctx, secret))
	c.create(v1alpha1.DragonflyCacheSpec{MaxMemory: "64Mi", TLS: &v1alpha1.TLS{SecretName: secret.Name}})
	c.own = c.options()
	c.own.TLSConfig.ServerName, c.own.TLSConfig.RootCAs = cacheName, trusted
	return c, secret
}

func TestTLSClientsDoNotNoticeAFailover(t *testing.T) {
	t.Parallel()
	c, _ := newTLSCache(t, x509.NewCertPool())
	load := c.startPatientWriter()
	c.failOver("")
	c.awaitHealthy()
	load.finishUnharmed(0)
}

// The kubelet takes about a minute to bring a changed Secret to a pod.
func TestLongCertificateRotatesUnderLoadAndAcrossAFailover(t *testing.T) {
	t.Parallel()
	renewed := x509.NewCertPool()
	next := newCertificate(t, renewed)
	c, secret := newTLSCache(t, renewed.Clone())
	processes, load := c.processes(), c.startPatientWriter()

	secret.Data = next
	check(t, kube.Update(ctx, secret))
	c.failOver("")
	for _, pod := range c.pods() {
		eventually(t, pod.Name+" to serve the new certificate", func() error {
			conn, err := tls.Dial("tcp", pod.Status.PodIP+":6379", &tls.Config{ServerName: cacheName, RootCAs: renewed})
			if err != nil {
				return err
			}
			return conn.Close()
		})
	}
	c.awaitHealthy()
	c.failOver("")
	load.finishUnharmed(0)
	c.checkNoRestartSince(processes)
}

func TestMemcachedClientDoesNotNoticeAFailover(t *testing.T) {
	t.Parallel()
	c := newCache(t, v1alpha1.DragonflyCacheSpec{MaxMemory: "64Mi", Memcached: v1alpha1.Memcached{Enabled: true, Auth: v1alpha1.MemcachedAuthNone}})
	mc := memcache.New(cacheName + "." + c.namespace + ":11211")
	mc.Timeout = patience
	c.connect()
	check(t, mc.Set(&memcache.Item{Key: "count", Value: []byte("0"), Flags: 7}))

	stop, result := make(chan struct{}), make(chan error, 1)
	increments := 0
	go func() {
		for {
			select {
			case <-stop:
				result <- nil
				return
			case <-time.After(2 * time.Millisecond):
			}
			if _, err := mc.Increment("count", 1); err != nil {
				result <- err
				return
			}
			increments++
		}
	}()
	c.failOver("")
	c.awaitHealthy()
	close(stop)
	check(t, <-result)

	item, err := mc.Get("count")
	check(t, err)
	if string(item.Value) != strconv.Itoa(increments) || item.Flags != 7 {
		t.Fatalf("after %d increments, the item is %s with flags %d", increments, item.Value, item.Flags)
	}
}

func TestPluginReachesPodsThroughTheAPIServer(t *testing.T) {
	t.Parallel()
	c := newCache(t, v1alpha1.DragonflyCacheSpec{MaxMemory: "16Mi"})
	plugin := func(verb string) string {
		return run(t, "../../bin/kubectl-dfcache", verb, cacheName, "--namespace", c.namespace)
	}
	old := c.primary()
	plugin("failover")
	if c.primary().Name == old.Name {
		t.Fatal("the failover command returned before the primary had moved")
	}
	c.awaitHealthy()
	if status := plugin("status"); strings.Contains(status, "could not be asked") || !strings.Contains(status, old.Spec.NodeName) {
		t.Fatal(status)
	}
}
