package controllers_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/testbed"
	"github.com/dragonflycache/dragonflycache/internal/release"
	"github.com/dragonflycache/dragonflycache/server/control"
)

var seedKeys = numbered("seed", seeded)

func TestShardsGrowAndShrinkUnderLoad(t *testing.T) {
	c, ctx := newSite(t).startShards(1, "cacheMode: false"), t.Context()
	c.setAll(seedKeys, "v")
	first, cluster := c.shardClient(0), c.clusterClient()
	// Whichever slots shard 0 gives up, one of each of these is among them.
	tags := []string{keyIn(control.SlotRange(0, 100)), keyIn(control.SlotRange(16283, 16383))}
	members, popped := numbered("member", 20_000), make(chan string, len(tags))
	var listeners []*redis.PubSub
	for _, tag := range tags {
		c.check(cluster.SAdd(ctx, "huge{"+tag+"}", members).Err())
		c.check(cluster.Set(ctx, "expiring{"+tag+"}", 1, time.Hour).Err())
		go func() { popped <- fmt.Sprint(cluster.BLPop(ctx, 0, "queue{"+tag+"}").Err()) }()
		listeners = append(listeners, c.shardClient(0).SSubscribe(ctx, tag))
		_, err := listeners[len(listeners)-1].Receive(ctx)
		c.check(err)
	}
	script := first.ScriptLoad(ctx, "return 7").Val()
	c.check(first.FunctionLoad(ctx, "#!lua name=lib\nredis.register_function('eight', function() return 8 end)").Err())
	c.check(first.Do(ctx, "ACL", "SETUSER", "app", "on", ">secret", "~*", "&*", "+@all").Err())
	c.check(first.ConfigSet(ctx, "slowlog-max-len", "77").Err())
	load := c.startClusterLoad()

	bed.SetFaults(c.namespace, testbed.Faults{NoEndpoints: true})
	c.edit("shards: 3")
	c.shard(2).condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "Routing")
	load.progresses()
	load.progresses()
	equal(t, "shard 0's slots while no Service leads to the others", c.get().Status.Shards[0].SlotCount, control.SlotCount)
	bed.SetFaults(c.namespace, testbed.Faults{})
	c.hasShards(3)
	third, key := c.shardClient(2), c.keyOf(2)
	equal(t, "a script on a new shard", third.EvalSha(ctx, script, []string{key}).Val(), any(7))
	equal(t, "a function", third.FCall(ctx, "eight", []string{key}).Val(), any(8))
	equal(t, "a setting", third.ConfigGet(ctx, "slowlog-max-len").Val()["slowlog-max-len"], "77")
	c.check(third.Do(ctx, "AUTH", "app", "secret").Err())
	contains(t, first.Get(ctx, key).Err(), c.hostOf("x-shard-2"))
	contains(t, c.client().Get(ctx, key).Err(), "-cluster")
	kept, _ := control.ParseSlots(c.get().Status.Shards[0].Slots)
	for i, tag := range tags {
		c.check(cluster.LPush(ctx, "queue{"+tag+"}", 1).Err())
		equal(t, "a client that was blocked", <-popped, "<nil>")
		if !kept.Has(control.SlotOf([]byte(tag))) {
			event, err := listeners[i].ReceiveTimeout(ctx, patience)
			c.check(err)
			contains(t, event, "sunsubscribe: "+tag)
		}
	}
	news := c.shardClient(1).Subscribe(ctx, "news")
	_, err := news.Receive(ctx)
	c.check(err)
	c.check(third.Publish(ctx, "news", "hello").Err())
	event, err := news.ReceiveTimeout(ctx, patience)
	c.check(err)
	contains(t, event, "hello")

	c.reshard(2)
	c.reshard(1)
	load.finish()
	c.holds(seedKeys, "v")
	equal(t, "DataLost", c.loss(), "")
	for _, tag := range tags {
		equal(t, "the huge set", c.client().SCard(ctx, "huge{"+tag+"}").Val(), int64(len(members)))
		equal(t, "the TTL is kept", c.client().TTL(ctx, "expiring{"+tag+"}").Val() > 30*time.Minute, true)
	}
	c.eventually("the other shards are gone", func() bool { return len(c.everyPod()) == 2 && c.shard(1).get().UID == "" })

	c.edit("clusterProtocol: false")
	equal(t, "rows", len(c.healthy().Shards), 0)
	equal(t, "the Service for cluster clients", fetch[corev1.Service](c.site, "x-cluster").Name, "")
	c.holdsSeed(c.get().Status.Primary)
}

func (c *cache) everyPod() (names []string) {
	var pods corev1.PodList
	c.check(bed.Client.List(c.t.Context(), &pods, client.InNamespace(c.namespace)))
	for _, pod := range pods.Items {
		names = append(names, pod.Name)
	}
	return names
}

func TestShardsWaitForAnImageThatHasThem(t *testing.T) {
	program, err := release.First().Server()
	if err != nil {
		t.Fatal(err)
	}
	old := "image: '" + bed.AddImage("before-shards", program) + "'"
	c := newSite(t).start("x", old)
	c.seed()
	c.edit("clusterProtocol: true, shards: 2")
	c.stalledBy("ImageTooOld", "spec.clusterProtocol; set spec.image")
	equal(t, "a key, as before", c.client().Get(t.Context(), "seed7").Val(), "7")
	equal(t, "the second shard", c.shard(1).get().Name, "")

	c.edit("image: '" + testbed.DefaultImage + "'")
	c.hasShards(2)
	equal(t, "keys that are gone", c.countValues(seedKeys)[""], 0)

	load := c.startClusterLoad()
	c.edit(old)
	c.stalledBy("ImageTooOld", "spec.clusterProtocol; set spec.image")
	c.shard(1).stalledBy("ImageTooOld", "spec.clusterProtocol; set spec.image")
	load.finishWithoutLoss()
}

func TestEachShardFailsOverAndRollsByItself(t *testing.T) {
	s := newSite(t)
	s.operator.Kill()
	addr := fmt.Sprint("127.0.0.1:", s.freePort())
	s.startOperator("--metrics-bind-address", addr)
	c := s.startShards(2)
	c.setAll(seedKeys, "v")
	load := c.startClusterLoad()

	out, err := c.plugin("failover", "x", "--shard", "1")
	c.check(err)
	contains(t, out, "x-shard-1-0 handed over to x-shard-1-1")
	c.routes("x-shard-1", "x-shard-1-1")
	equal(t, "shard 0's epoch", c.healthy().Epoch, 1)
	_, err = c.plugin("failover", "x", "--shard", "2")
	contains(t, err, "has no shard 2")
	contains(t, c.request("a", "shard: 2").Message, `"x-shard-2-0" is not a pod`)
	equal(t, "a request that names no shard", c.request("b", "shard: null").To, "x-1")
	c.routes("x-shard-0", "x-1")
	c.pluginShows(`(?s)^x: Healthy\n.*\n0 +Healthy +x-1 +2/2 +8192 .*\n1 +Healthy +x-shard-1-1 +2/2 +8192 .*x-shard-1-1 +primary +Serving`)
	_, err = c.plugin("connect", "x")
	contains(t, err, "x-cluster")
	for pattern, want := range map[string]float64{
		`failovers_total{cache="x",[^}]*result="Succeeded"`: 2, `shard_slots{cache="x",[^}]*shard="1"`: 8192,
		`shard_ready`: 2, `cache_ready_replicas`: 4, `cache_replicas`: 4, `cache_shards`: 2,
	} {
		c.eventually(fmt.Sprint(pattern, " is ", want), func() bool { return c.metric(addr, "dfcache_operator_"+pattern) == want })
	}

	boots := append(c.boots(), c.shard(1).boots()...)
	out, err = c.plugin("restart", "x")
	c.check(err)
	contains(t, out, "Every pod of 2 shards has restarted")
	for _, boot := range append(c.boots(), c.shard(1).boots()...) {
		equal(t, "a server is left from before", slices.Contains(boots, boot), false)
	}
	load.finish()
	c.holds(seedKeys, "v")
}

func TestADeadShardCostsOnlyItsOwnSlots(t *testing.T) {
	c, ctx := newSite(t).startShards(2, hasty), t.Context()
	alive, dead := c.keyOf(0), c.keyOf(1)
	pods := []string{"x-shard-1-0", "x-shard-1-1"}
	bed.SetFaults(c.namespace, testbed.Faults{CrashLooping: pods})
	for _, pod := range pods {
		c.server(pod).Kill()
	}
	c.await("the status names the shard", func(s *v1alpha1.DragonflyCacheStatus) bool {
		return !s.Shards[1].Ready && s.Shards[0].Ready && strings.Contains(fmt.Sprint(s.Conditions), "shard 1: ")
	})
	c.check(c.clusterClient().Set(ctx, alive, 1, 0).Err())
	contains(t, c.shardClient(0).ClusterInfo(ctx).Val(), "cluster_state:ok")
	contains(t, c.shardClient(0).ClusterInfo(ctx).Val(), "cluster_slots_assigned:16384")

	bed.SetFaults(c.namespace, testbed.Faults{})
	c.hasShards(2)
	c.check(c.clusterClient().Set(ctx, dead, 1, 0).Err())
	equal(t, "DataLost", c.loss() != "", true)

	c.operator.Kill()
	load := c.startClusterLoad()
	time.Sleep(4 * time.Second) // past the lease
	contains(t, c.shardClient(0).Get(ctx, dead).Err(), "MOVED")
	load.finish()
}

func TestShardsShareTheCertificateAndThePassword(t *testing.T) {
	s := newSite(t)
	authority, domain := s.issue("authority", nil), "."+s.namespace+".svc"
	secret := &corev1.Secret{ObjectMeta: s.meta("tls"), Data: s.tlsData(s.issue("x-cluster"+domain, authority, "x-shard-0"+domain), authority)}
	s.check(bed.Client.Create(t.Context(), secret))
	c := s.startShards(1, "tls: {secretName: tls}")
	c.tls = trusting(authority)
	c.setAll(seedKeys, "v")
	c.edit("shards: 2")
	contains(t, c.condition(v1alpha1.ConditionStalled, metav1.ConditionTrue, "CertificateIncomplete").Message, "x-shard-1"+domain)

	secret.Data = s.tlsData(s.issue("*"+domain, authority, "*.x-pods"+domain), authority)
	s.check(bed.Client.Update(t.Context(), secret))
	c.hasShards(2)
	c.eventually("each announced host has its name in the certificate", func() bool {
		hosts := map[string]bool{}
		for _, shard := range c.clusterClient().ClusterShards(t.Context()).Val() {
			for _, node := range shard.Nodes {
				addr := fmt.Sprint(node.Endpoint, ":", max(node.Port, node.TLSPort))
				direct := redis.NewClient(&redis.Options{Addr: addr, Password: c.password(), Dialer: c.dialHost})
				if direct.Ping(t.Context()).Err() == nil {
					hosts[addr] = true
				}
				c.check(direct.Close())
			}
		}
		return len(hosts) == 4
	})
	c.holds(seedKeys, "v")

	before := c.clusterOptions()
	c.patch(fetch[corev1.Secret](s, "x-auth"), "stringData: {password: renewed}")
	c.eventually("the new password works on shard 1", func() bool { return c.password() == "renewed" && c.shardClient(1).DBSize(t.Context()).Err() == nil })
	c.check(c.clusterClientWith(before).Set(t.Context(), c.keyOf(1), 1, 0).Err())
}
