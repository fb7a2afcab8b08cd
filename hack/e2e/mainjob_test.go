//go:build e2e && linux

package e2e

import (
	"strings"
	"testing"
)

const mebibyte = 1 << 20

// TestMainJob follows one cache from `kubectl apply` to `kubectl delete`.
func TestMainJob(t *testing.T) {
	t.Parallel()
	c := newNamespace(t)
	kubectl := func(args string) string {
		return run(t, strings.Fields("kubectl --namespace "+c.namespace+" "+args)...)
	}
	kubectl("apply -f ../../config/samples/shop.yaml")
	kubectl("wait --for condition=Ready dfc/shop --timeout " + patience.String())
	c.awaitHealthy()
	processes := c.processes()

	t.Log("the pods are spread, and replicas serve what was written through the Service")
	nodes := map[string]bool{}
	for _, pod := range c.pods() {
		nodes[pod.Spec.NodeName] = true
	}
	if len(nodes) != 3 {
		t.Fatalf("three pods share the nodes %v", nodes)
	}
	c.seed()
	reader := c.connectTo(cacheName + "-read." + c.namespace + ":6379")
	if value := reader.Get(ctx, "seed:7"); strings.TrimSpace(value.Val()) != "seed:7" {
		t.Fatal(value)
	}

	t.Log("a requested failover under load goes unnoticed")
	old, load := c.primary(), c.startPatientWriter()
	c.failOver("")
	c.awaitSuccessorOf(old)
	c.awaitHealthy()
	load.finishUnharmed(0)
	c.checkSeeded()

	t.Log("maxMemory shrinks, and writes past it evict")
	c.resize("32Mi", 32*mebibyte)
	rdb := c.connect()
	fill(t, rdb, "big:", 16_000, 4096)
	used, evicted := infoNumber(t, rdb, "Memory", "used_memory_dataset"), infoNumber(t, rdb, "Stats", "evicted_keys")
	if used > 32*mebibyte || used < 16*mebibyte || evicted == 0 {
		t.Fatalf("after 64 MiB of writes, the data takes %d bytes and %d keys were evicted", used, evicted)
	}
	// The counted heap can rise after the last write, and eviction follows at the next tick.
	eventually(t, "data and counted heap to fit", func() error {
		used := infoNumber(t, rdb, "Memory", "used_memory")
		return expect(used <= 32*mebibyte, used)
	})

	t.Log("maxMemory grows past the containers' first limit, and no server has restarted")
	c.resize("512Mi", 512*mebibyte)
	if limit := c.primary().Status.ContainerStatuses[0].Resources.Limits.Memory(); limit.Value() <= 512*mebibyte {
		t.Fatalf("the container's limit is %s", limit)
	}
	c.checkNoRestartSince(processes)

	t.Log("deletion leaves nothing behind")
	kubectl("delete dfc shop")
	eventually(t, "the cache's objects to go", func() error {
		left := kubectl("get -o name dfc,statefulsets,controllerrevisions,pods,services,endpointslices,secrets,pdb,pvc,networkpolicies")
		return expect(left == "", left)
	})
}

// resize changes maxMemory, and waits until every server has the new limit.
func (c *cache) resize(size string, bytes int64) {
	c.t.Helper()
	c.edit(`{"maxMemory": %q}`, size)
	for _, pod := range c.pods() {
		rdb := c.connectToPod(&pod)
		eventually(c.t, pod.Name+" to have maxmemory "+size, func() error {
			limit := infoNumber(c.t, rdb, "Memory", "maxmemory")
			return expect(limit == bytes, limit)
		})
	}
	c.awaitHealthy()
}
