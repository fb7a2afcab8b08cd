//go:build e2e && linux

package e2e

import (
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

const shardedKeys = 20_000

func sharded(count int32) v1alpha1.DragonflyCacheSpec {
	return v1alpha1.DragonflyCacheSpec{Shards: count, ClusterProtocol: true, MaxMemory: "64Mi"}
}

func TestClusterClientsWriteThroughResharding(t *testing.T) {
	c := newCache(t, sharded(1))
	c.seedCluster()
	writers := c.startClusterWriters(clusterLibraries...)
	for _, count := range []int{3, 2, 1} {
		c.reshard(count)
		c.checkCluster(count)
	}
	writers.finishUnharmed()
	c.checkClusterSeeded()
}

func TestLongShardsReformWhenEveryPodIsReplaced(t *testing.T) {
	spec := sharded(2)
	spec.Persistence = volumeWith(v1alpha1.AppendFsyncAlways)
	c := newCache(t, spec)
	c.seedCluster()
	writers := c.startClusterWriters(clusterLibraries...)
	c.reshard(3)
	old := c.everyPod()
	run(t, "kubectl", "delete", "pods", "--namespace", c.namespace, "--all")
	c.awaitEveryPodReplaced(old)
	writers.finish()
	c.checkClusterSeeded()
	c.checkCluster(3)
}

func TestLongShardsHandOverInADrainAndARollout(t *testing.T) {
	c := newCache(t, sharded(4))
	c.seedCluster()
	writers := c.startClusterWriters("go-redis")
	c.drain(c.nodeWithMostPrimaries())
	c.awaitShards(4)
	old := c.everyPod()
	c.edit(`{"pod": {"annotations": {"rollout": "1"}}}`)
	c.awaitEveryPodReplaced(old)
	writers.finishUnharmed()
	c.checkClusterSeeded()
}

func TestLongShardsServeWithoutTheOperatorAndTheAPIServer(t *testing.T) {
	c := newCache(t, sharded(3))
	c.seedCluster()
	c.own = c.options()
	writers := c.startClusterWriters("go-redis", "rueidis")
	stopOperator(t)
	stopAPIServerAlone(t)
	time.Sleep(20 * time.Second)
	c.startClusterWriters("ioredis").finishUnharmed()
	writers.finishUnharmed()
	c.checkClusterSeeded()
}

// The test's clients are in no namespace, and check each host that they are sent to against the certificate.
func TestLongRedirectsNameHostsThatTheDocumentedCertificateCovers(t *testing.T) {
	c, trusted := newNamespace(t), x509.NewCertPool()
	names := []string{"*." + c.namespace + ".svc", "*." + cacheName + "-pods." + c.namespace + ".svc"}
	secret := &corev1.Secret{ObjectMeta: c.meta("tls"), Type: corev1.SecretTypeTLS, Data: newCertificateFor(t, trusted, names...)}
	check(t, kube.Create(ctx, secret))
	spec := sharded(1)
	spec.TLS = &v1alpha1.TLS{SecretName: secret.Name}
	c.create(spec)
	c.own = c.options()
	c.own.TLSConfig.ServerName, c.own.TLSConfig.RootCAs = "", trusted
	writers := c.startClusterWriters("go-redis")
	c.reshard(2)
	eventually(t, "two primaries and two replicas to answer by their names", func() error {
		shards, err := c.connectCluster().ClusterShards(ctx).Result()
		hosts := map[string]bool{}
		for _, shard := range shards {
			for _, node := range shard.Nodes {
				addr := fmt.Sprint(node.Endpoint, ":", max(node.Port, node.TLSPort))
				rdb := redis.NewClient(&redis.Options{Addr: addr, Password: c.own.Password, TLSConfig: c.own.TLSConfig})
				hosts[addr] = true
				err = errors.Join(err, rdb.Ping(ctx).Err(), rdb.Close())
			}
		}
		return errors.Join(err, expect(len(hosts) == 4, hosts))
	})
	writers.finishUnharmed()
}

func (c *cache) everyPod() []corev1.Pod {
	var list corev1.PodList
	check(c.t, kube.List(ctx, &list, client.InNamespace(c.namespace), client.MatchingLabels{v1alpha1.ClusterLabel: cacheName}))
	return list.Items
}

func (c *cache) reshard(count int) {
	c.t.Helper()
	began := time.Now()
	c.edit(`{"shards": %d}`, count)
	c.awaitShards(count)
	c.t.Logf("%s: %d shards after %s", time.Now().Format(time.TimeOnly), count, time.Since(began).Round(time.Second))
}

func (c *cache) awaitShards(count int) {
	c.t.Helper()
	pods := count * int(c.get().Spec.Replicas)
	c.await(fmt.Sprint(count, " healthy shards"), func(status v1alpha1.DragonflyCacheStatus) bool {
		all := c.everyPod()
		unsettled := slices.ContainsFunc(all, func(pod corev1.Pod) bool { return pod.DeletionTimestamp != nil || !podReady(&pod) })
		return status.Phase == "Healthy" && len(status.Shards) == count && len(all) == pods && !unsettled
	})
}

func (c *cache) awaitEveryPodReplaced(old []corev1.Pod) {
	c.t.Helper()
	eventually(c.t, "pods to be replaced", func() error {
		remains := func(pod corev1.Pod) bool {
			return slices.ContainsFunc(old, func(o corev1.Pod) bool { return o.UID == pod.UID })
		}
		return expect(!slices.ContainsFunc(c.everyPod(), remains), "an old pod")
	})
	c.awaitShards(int(c.get().Spec.Shards))
}

func (c *cache) primariesByNode() map[string]int {
	counts := map[string]int{}
	for _, shard := range c.get().Status.Shards {
		counts[c.pod(shard.Primary).Spec.NodeName]++
	}
	return counts
}

func (c *cache) nodeWithMostPrimaries() (most string) {
	counts := c.primariesByNode()
	for node, count := range counts {
		if count > counts[most] {
			most = node
		}
	}
	c.t.Log("primaries:", counts)
	return most
}

func (c *cache) awaitNoPrimaryOn(node string) {
	c.t.Helper()
	c.await("every primary to leave "+node, func(v1alpha1.DragonflyCacheStatus) bool { return c.primariesByNode()[node] == 0 })
}

// checkCluster has Redis's own tool compare the map of every node.
func (c *cache) checkCluster(shards int) {
	c.t.Helper()
	eventually(c.t, "redis-cli to agree", func() error {
		report, err := output("redis-cli", "--no-auth-warning", "-a", c.options().Password, "--cluster", "check", c.clusterHost()+":6379")
		agreed := strings.Contains(report, "All nodes agree") && strings.Contains(report, "All 16384 slots covered")
		return errors.Join(err, expect(agreed && strings.Count(report, "M: ") == shards, report))
	})
}

func (c *cache) seedCluster() {
	c.t.Helper()
	_, err := c.connectCluster().Pipelined(ctx, func(pipe redis.Pipeliner) error {
		for _, key := range numbered("seed:", shardedKeys) {
			pipe.Set(ctx, key, key, 0)
		}
		return nil
	})
	check(c.t, err)
}

func (c *cache) checkClusterSeeded() {
	c.t.Helper()
	if lost := missingInCluster(c.t, c.connectCluster(), numbered("seed:", shardedKeys)); lost > 0 {
		c.t.Fatalf("%d of %d keys are gone", lost, shardedKeys)
	}
}

// missingInCluster counts the keys that do not hold their own name.
func missingInCluster(t testing.TB, rdb *redis.ClusterClient, keys []string) (count int) {
	t.Helper()
	pipe := rdb.Pipeline()
	reads := make([]*redis.StringCmd, len(keys))
	for i, key := range keys {
		reads[i] = pipe.Get(ctx, key)
	}
	_, _ = pipe.Exec(ctx) // Each read has its own error.
	for i, read := range reads {
		if !errors.Is(read.Err(), redis.Nil) {
			check(t, read.Err())
		}
		if read.Val() != keys[i] {
			count++
		}
	}
	return count
}
