//go:build e2e && linux

package e2e

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

// A shardFault strikes the primary of a shard that slots are moving from or to.
type shardFault struct {
	name    string
	happen  func(c *cache, primary *corev1.Pod)
	planned bool
}

var shardFaults = []shardFault{
	{"requested", func(c *cache, primary *corev1.Pod) {
		c.edit(`{"failover": {"request": {"id": "%d", "shard": %s}}}`, time.Now().UnixNano(), primary.Labels[v1alpha1.ShardLabel])
	}, true},
	{"pod-delete", func(c *cache, primary *corev1.Pod) { check(c.t, kube.Delete(ctx, primary)) }, true},
	{"operator-killed", func(c *cache, _ *corev1.Pod) {
		for _, pod := range operatorPods(c.t) {
			check(c.t, kube.Delete(ctx, &pod, client.GracePeriodSeconds(0)))
		}
	}, true},
	{"primary-killed", func(c *cache, primary *corev1.Pod) {
		signal(c.t, primary, unix.SIGKILL)
		check(c.t, kube.Delete(ctx, primary)) // The kubelet's back-off would double with each crash.
	}, false},
	{"primary-frozen", func(c *cache, primary *corev1.Pod) {
		signal(c.t, primary, unix.SIGSTOP)
		time.Sleep(8 * time.Second)
		signal(c.t, primary, unix.SIGCONT)
	}, false},
	{"node-cut", func(c *cache, primary *corev1.Pod) {
		heal := cut(c.t, primary.Spec.NodeName)
		time.Sleep(15 * time.Second)
		heal()
	}, false},
}

// Each round changes the number of shards, and has a fault while slots move. With a synchronous replica, none may lose a write.
func TestSoakWhileResharding(t *testing.T) {
	const mostShards = 3
	spec := sharded(1)
	spec.Replicas, spec.SyncReplicas = 3, 1
	shop := newCache(t, spec)
	shop.seedCluster()
	random, count := rand.New(rand.NewPCG(*soakSeed, 0)), 1
	for round, end := 0, time.Now().Add(*soakTime); time.Now().Before(end); round++ {
		f := shardFaults[random.IntN(len(shardFaults))]
		count = 1 + (count+random.IntN(mostShards-1))%mostShards
		passed := t.Run(fmt.Sprintf("%d-to-%d-%s", round, count, f.name), func(t *testing.T) {
			c := &cache{t: t, namespace: shop.namespace}
			writers := c.startClusterWriters("go-redis")
			c.edit(`{"shards": %d}`, count)
			f.happen(c, c.movingPrimary(count, random))
			c.awaitShards(count)
			if f.planned {
				writers.finishUnharmed()
			} else {
				writers.finish()
			}
			c.checkClusterSeeded()
			c.checkCluster(count)
		})
		if !passed {
			return
		}
	}
}

// movingPrimary waits for a move, and returns the primary at one end of it. If all are over too soon, it returns shard 0's.
func (c *cache) movingPrimary(count int, random *rand.Rand) *corev1.Pod {
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		object := c.get()
		status := object.Status
		for _, shard := range status.Shards {
			if move := shard.Move; move != nil {
				c.t.Logf("during the move %+v from shard %d", *move, shard.Index)
				return c.pod(status.Shards[[]int32{shard.Index, move.To}[random.IntN(2)]].Primary)
			}
		}
		if status.ObservedGeneration == object.Generation && status.Phase == "Healthy" && len(status.Shards) == count {
			break
		}
	}
	return c.primary()
}
