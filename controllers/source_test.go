package controllers_test

import (
	"fmt"
	"os/exec"
	"testing"

	"github.com/redis/go-redis/v9"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

func (s *site) startValkey(password string) (port int, client *redis.Client) {
	port = s.freePort()
	valkey := exec.CommandContext(s.t.Context(), "valkey-server", "--bind", "127.0.0.1", "--port", fmt.Sprint(port),
		"--requirepass", password, "--save", "", "--repl-diskless-sync-delay", "0", "--dir", s.t.TempDir())
	s.check(valkey.Start())
	client = redis.NewClient(&redis.Options{Addr: fmt.Sprint("127.0.0.1:", port), Password: password})
	s.t.Cleanup(func() { _, _ = client.Close(), valkey.Wait() })
	s.eventually("Valkey answers", func() bool { return client.Ping(s.t.Context()).Err() == nil })
	return port, client
}

func TestMigrationFromValkeySurvivesAHandoverAndEndsWithTheCutOver(t *testing.T) {
	s := newSite(t)
	port, valkey := s.startValkey("theirs")
	for i := range seeded {
		s.check(valkey.Set(t.Context(), fmt.Sprint("seed", i), i, 0).Err())
	}
	secret := &corev1.Secret{ObjectMeta: s.meta("old"), StringData: map[string]string{"password": "wrong"}}
	s.check(bed.Client.Create(t.Context(), secret))
	c := s.create("x", fmt.Sprintf("replicaOf: {host: 127.0.0.1, port: %d, passwordSecret: {name: old}}", port))
	c.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "SourceUnreachable")
	s.patch(secret, "stringData: {password: theirs}")
	c.healthy()
	c.holdsSeed("x-1")
	contains(t, c.client().Set(t.Context(), "early", 1, 0).Err(), "READONLY")

	c.handOver("a", "x-1")
	s.check(valkey.Set(t.Context(), "last", "theirs", 0).Err())
	c.eventually("the source's writes still arrive", func() bool { return c.podClient("x-0").Get(t.Context(), "last").Val() == "theirs" })

	c.edit("replicaOf: null")
	client := c.client()
	c.eventually("the cache takes writes", func() bool { return client.Set(t.Context(), "last", "ours", 0).Err() == nil })
	c.healthy()
	c.handOver("b", "x-0")
	c.holdsSeed("x-0")
	equal(t, "the write after the cut-over", c.client().Get(t.Context(), "last").Val(), "ours")
	cache := c.get()
	cache.Spec.ReplicaOf = &v1alpha1.ReplicaOf{Host: "elsewhere"}
	contains(t, bed.Client.Update(t.Context(), cache), "replicaOf can only be set when the cache is created")
}
