package controllers_test

import (
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/testbed"
)

func TestAnOrphanedShardKeepsItsSlotsAndIsAdopted(t *testing.T) {
	c := newSite(t).startShards(2, volume, "replicas: 1")
	c.setAll(seedKeys, "v")
	child, first := c.shard(1), c.keyOf(0)
	boots := child.boots()
	c.operator.Kill()
	c.patch(child.get(), "metadata: {ownerReferences: null}")
	c.check(bed.Client.Delete(t.Context(), c.get()))
	c.eventually("shard 0's pod is gone", func() bool { return len(c.everyPod()) == 1 })
	c.startOperator()
	child.stalledBy("ParentMissing", "make that cache again")
	equal(t, "the orphan has a map", child.get().Status.SlotMap != nil, false)

	c = c.startShards(2, volume, "replicas: 1")
	equal(t, "it is adopted", metav1.IsControlledBy(child.get(), c.get()), true)
	equal(t, "its server", child.boots(), boots)
	c.holds(seedKeys, "v")
	contains(t, c.shardClient(1).Get(t.Context(), first).Err(), "MOVED")
	c.reshard(1)
	c.holds(seedKeys, "v")
}

func TestASilentShardOutlivesAStatusThatLacksIt(t *testing.T) {
	c := newSite(t).startShards(1, always, "replicas: 1")
	older := c.get().Status
	c.reshard(2)
	c.setAll(seedKeys, "v")
	c.operator.Kill()
	pods, uid := c.everyPod(), c.shard(1).get().UID
	bed.SetFaults(c.namespace, testbed.Faults{CrashLooping: pods})
	c.killAtOnce(pods...)
	c.edit("shards: 1")
	restored := c.get()
	restored.Status = older
	restored.Status.SlotMap = &v1alpha1.SlotMap{Revision: 1, Shards: []v1alpha1.ShardSlots{{Revision: 1, Owned: "0-16383@0", Used: true}}}
	c.check(bed.Client.Status().Update(t.Context(), restored))
	c.check(bed.Client.Delete(t.Context(), &corev1.Service{ObjectMeta: c.meta("x-cluster")}))
	c.startOperator()
	c.eventually("a pass keeps the shards' objects", func() bool { return fetch[corev1.Service](c.site, "x-cluster").Name != "" })
	c.edit("service: {labels: {a: b}}")
	c.await("a later pass has ended", func(*v1alpha1.DragonflyCacheStatus) bool { return true })
	c.shard(1).stalledBy("ParentMissing", "does not list")
	equal(t, "the shard's resource", c.shard(1).get().UID, uid)

	bed.SetFaults(c.namespace, testbed.Faults{})
	c.event("SlotMapRebuilt", "2 shards")
	c.hasShards(1)
	c.holds(seedKeys, "v")
}

func TestNoShardIsAddedUnderAnotherCachesName(t *testing.T) {
	s := newSite(t)
	others := []*cache{s.start("x-shard-0", "replicas: 1"), s.create("x-shard-1", "replicas: 1")}
	c := s.create("x", "replicas: 1, clusterProtocol: true, shards: 2")
	c.condition(v1alpha1.ConditionReady, metav1.ConditionTrue, "Serving")
	for i, kind := range []string{"Service", "DragonflyCache"} {
		c.stalledBy("NameTaken", kind+" "+others[i].name)
		equal(t, "shards", len(c.get().Status.Shards), 1)
		if i == 0 {
			equal(t, "the Service for cluster clients", fetch[corev1.Service](s, "x-cluster").Name, "")
		}
		s.check(bed.Client.Delete(t.Context(), others[i].get()))
		s.check(client.IgnoreNotFound(bed.Client.Delete(t.Context(), &corev1.Service{ObjectMeta: s.meta(others[i].name)})))
	}
	c.hasShards(2)
}
