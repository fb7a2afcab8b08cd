//go:build e2e && linux

package e2e

import (
	"os/exec"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	corev1 "k8s.io/api/core/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

// hubAddress is where pods reach the network that the tests run in.
const hubAddress = "10.200.0.1"

func startValkey(t testing.TB, password string) *redis.Client {
	valkey := exec.CommandContext(t.Context(), "valkey-server", "--bind", hubAddress, "--requirepass", password,
		"--save", "", "--repl-diskless-sync-delay", "0", "--dir", t.TempDir())
	check(t, valkey.Start())
	rdb := redis.NewClient(&redis.Options{Addr: hubAddress + ":6379", Password: password, ReadTimeout: patience})
	t.Cleanup(func() { _, _ = rdb.Close(), valkey.Wait() })
	eventually(t, "Valkey to answer", func() error { return rdb.Ping(ctx).Err() })
	return rdb
}

// The steps are those of docs/kubernetes/operator.md.
func TestMigrationFromValkeyUnderLoadLosesNothing(t *testing.T) {
	t.Parallel()
	c, valkey := newNamespace(t), startValkey(t, "theirs")
	fill(t, valkey, "seed:", seededKeys, 32)
	c.own = &redis.Options{Addr: valkey.Options().Addr, Password: "theirs"}
	load := c.startPatientWriter()
	c.own = nil

	secret := &corev1.Secret{ObjectMeta: c.meta("old"), StringData: map[string]string{"password": "theirs"}}
	check(t, kube.Create(ctx, secret))
	c.create(v1alpha1.DragonflyCacheSpec{
		MaxMemory: "64Mi", ReplicaOf: &v1alpha1.ReplicaOf{Host: hubAddress, PasswordSecret: &v1alpha1.SecretKey{Name: secret.Name}},
	})
	c.failOver("")
	c.awaitHealthy()
	load.awaitProgress()
	load.stop()

	rdb := c.connect()
	eventually(t, "the cache to have Valkey's last write", func() error {
		ours, theirs := infoNumber(t, rdb, "Replication", "master_repl_offset"), infoNumber(t, valkey, "Replication", "master_repl_offset")
		return expect(ours == theirs, []int64{ours, theirs})
	})
	c.edit(`{"replicaOf": null}`)
	eventually(t, "the cache to take writes", func() error { return rdb.Set(ctx, "ours", 1, time.Hour).Err() })
	c.awaitHealthy()

	if lost := missing(t, rdb, load.keys()); lost > 0 {
		t.Fatalf("%d writes to Valkey are missing", lost)
	}
	c.checkSeeded()
}
