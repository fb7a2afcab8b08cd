//go:build e2e && linux

package e2e

import (
	"testing"

	"github.com/redis/go-redis/v9"
	"golang.org/x/sys/unix"
	corev1 "k8s.io/api/core/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

func TestLongNewestSnapshotWinsThoughItsPodStartsLast(t *testing.T) {
	spec := threePods()
	spec.Persistence = volumeWith("")
	c := newCache(t, spec)
	c.seed()
	last := c.pod("shop-2")
	check(t, c.connectToPod(last).Save(ctx).Err())

	// Frozen servers write no snapshot on their way out, so only shop-2 has one.
	run(t, "kubectl", "cordon", last.Spec.NodeName)
	uncordon := func() { run(t, "kubectl", "uncordon", last.Spec.NodeName) }
	t.Cleanup(uncordon)
	for _, pod := range c.pods() {
		signal(t, &pod, unix.SIGSTOP)
	}
	run(t, "kubectl", "delete", "pods", "--namespace", c.namespace, "--all", "--grace-period", "1")
	c.await("the empty pods to answer", func(status v1alpha1.DragonflyCacheStatus) bool {
		return len(status.Members) >= 2 && status.Members[0].Role == "none" && status.Members[1].Role == "none"
	})
	uncordon()

	c.awaitHealthy()
	if primary := c.primary().Name; primary != last.Name {
		t.Fatalf("the primary is %s", primary)
	}
	c.checkSeeded()
}

func TestPasswordRotatesUnderLoadAndAcrossAFailover(t *testing.T) {
	t.Parallel()
	c := newNamespace(t)
	secret := &corev1.Secret{ObjectMeta: c.meta("mine"), StringData: map[string]string{"password": "first\n"}}
	check(t, kube.Create(ctx, secret))
	c.create(v1alpha1.DragonflyCacheSpec{MaxMemory: "64Mi", Auth: v1alpha1.Auth{PasswordSecret: &v1alpha1.SecretKey{Name: secret.Name}}})
	c.own = &redis.Options{Addr: c.serviceAddress(), Password: "first"}
	processes, load := c.processes(), c.startPatientWriter()
	logIn := func(password string) error {
		rdb := redis.NewClient(&redis.Options{Addr: c.serviceAddress(), Password: password})
		defer rdb.Close()
		return rdb.DBSize(ctx).Err()
	}

	secret.StringData = map[string]string{"password": "second"}
	check(t, kube.Update(ctx, secret))
	eventually(t, "the new password to work", func() error { return logIn("second") })
	c.own.Password = "second"
	c.failOver("")
	c.awaitHealthy()
	check(t, logIn("first"))
	check(t, logIn("second"))

	c.edit(`{"auth": {"rotationOverlap": "0s"}}`)
	eventually(t, "the old password to stop working", func() error {
		err := logIn("first")
		return expect(redis.IsAuthError(err), err)
	})
	load.finishUnharmed(0)
	c.checkNoRestartSince(processes)
}
