package controllers_test

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

// startSource runs valkey-server or redis-server.
func (s *site) startSource(program, password string) (port int, client *redis.Client) {
	port = s.freePort()
	source := exec.CommandContext(s.t.Context(), program, "--bind", "127.0.0.1", "--port", fmt.Sprint(port),
		"--requirepass", password, "--save", "", "--repl-diskless-sync-delay", "0", "--dir", s.t.TempDir())
	s.check(source.Start())
	client = redis.NewClient(&redis.Options{Addr: fmt.Sprint("127.0.0.1:", port), Password: password})
	s.t.Cleanup(func() { _, _ = client.Close(), source.Wait() })
	s.eventually(program+" answers", func() bool { return client.Ping(s.t.Context()).Err() == nil })
	return port, client
}

func TestMigrationFromValkeySurvivesAHandoverAndEndsWithTheCutOver(t *testing.T) {
	s := newSite(t)
	port, valkey := s.startSource("valkey-server", "theirs")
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

func TestMigrationFromRedisNamesAnArrayAndThenSkipsIt(t *testing.T) {
	s := newSite(t)
	port, source := s.startSource("redis-server", "")
	do := func(client *redis.Client, args ...any) any {
		reply, err := client.Do(t.Context(), args...).Result()
		s.check(err)
		return reply
	}
	do(source, "ARSET", "readings", 0, "x")
	do(source, "HSETEX", "user", "PXAT", 4_000_000_000_000, "FIELDS", 1, "token", "t")
	job := do(source, "XADD", "jobs", "IDMP", "producer", "one", "*", "n", 1)
	c := s.create("x", fmt.Sprintf("replicaOf: {host: 127.0.0.1, port: %d}", port))
	c.await("the status names the key and the way out", func(status *v1alpha1.DragonflyCacheStatus) bool {
		text := fmt.Sprint(status.Conditions)
		return strings.Contains(text, `"readings"`) && strings.Contains(text, "skip-unsupported-keys")
	})
	c.edit(`config: {skip-unsupported-keys: "yes"}`)
	c.healthy()
	do(source, "ARSET", "readings", 1, "y")
	do(source, "SET", "last", "theirs")
	c.eventually("the source's writes arrive", func() bool { return c.podClient("x-1").Get(t.Context(), "last").Val() == "theirs" })

	c.edit("replicaOf: null")
	client := c.client()
	c.eventually("the cache takes writes", func() bool { return client.Set(t.Context(), "last", "ours", 0).Err() == nil })
	c.healthy()
	c.handOver("a", "x-1")
	equal(t, "the keys", client.DBSize(t.Context()).Val(), 3)
	equal(t, "the field's expiry", fmt.Sprint(do(client, "HPEXPIRETIME", "user", "FIELDS", 1, "token")), "[4000000000000]")
	equal(t, "a repeated job", do(client, "XADD", "jobs", "IDMP", "producer", "one", "*", "n", 1), job)
	equal(t, "the way back for one key", do(client, "MIGRATE", "127.0.0.1", port, "last", 0, 60000, "REPLACE"), any("OK"))
	equal(t, "that key", source.Get(t.Context(), "last").Val(), "ours")
}
