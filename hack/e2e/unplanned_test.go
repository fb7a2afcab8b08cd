//go:build e2e && linux

package e2e

import (
	"bufio"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

func TestPrimaryThatRestartsEmptyNeverServes(t *testing.T) {
	c := newCache(t, threePods())
	c.seed()
	old := c.primary()

	startOperator := stopOperator(t)
	signal(t, old, unix.SIGKILL)
	c.awaitNewProcess(old)
	eventually(t, "the new process to refuse reads", func() error {
		conn, err := dialFromHub(ctx, "tcp", old.Status.PodIP+":6379")
		if err != nil {
			return err
		}
		defer conn.Close()
		check(t, conn.SetDeadline(time.Now().Add(10*time.Second)))
		_, _ = conn.Write([]byte("GET seed:0\r\n")) // the refusal may come first
		reply, err := bufio.NewReader(conn).ReadString('\n')
		if err == nil && !strings.HasPrefix(reply, "-LOADING") {
			t.Fatalf("the empty process answered %q", reply)
		}
		return err
	})
	startOperator()

	c.awaitSuccessorOf(old)
	c.awaitHealthy()
	c.checkSeeded()
}

// The leading operator is cut off with the primary, so the standby has to do the failover.
func TestCutOffPrimaryStopsBeforeItsSuccessorStarts(t *testing.T) {
	c := newCache(t, threePods())
	c.seed()
	c.joinLeader()
	old := c.primary()

	c.checkOneWriterDuringCut(old)()
	c.awaitHealthy()
	if role := c.connectToPod(old).InfoMap(ctx).Item("Replication", "role"); role != "slave" {
		t.Fatalf("healed, the old primary has the role %q", role)
	}
	c.checkSeeded()
	awaitOperatorResumedOn(t, old.Spec.NodeName)
}

// awaitOperatorResumedOn waits for a deposed leader to stand by again in the container that it had, and so with no back-off.
func awaitOperatorResumedOn(t *testing.T, node string) {
	eventually(t, "the deposed operator to start again in place", func() error {
		for _, pod := range operatorPods(t) {
			if pod.Spec.NodeName == node {
				log := run(t, "kubectl", "logs", "--namespace", operatorNamespace, pod.Name)
				return expect(strings.Contains(log, "Waiting for the API server"), log)
			}
		}
		return fmt.Errorf("no operator pod is on %s", node)
	})
	leaderNode(t)
}

func TestReplicaOnTheCutOffNodeDoesNotKeepThePrimaryAlive(t *testing.T) {
	c := newCache(t, v1alpha1.DragonflyCacheSpec{Replicas: 4, MaxMemory: "64Mi"})
	pods := map[string]int{}
	for _, pod := range c.pods() {
		pods[pod.Spec.NodeName]++
	}
	c.checkOneWriterDuringCut(c.movePrimary(func(node string) bool { return pods[node] > 1 }))()
	c.awaitHealthy()
}

// checkOneWriterDuringCut cuts off the primary's node, with a client on each side.
func (c *cache) checkOneWriterDuringCut(old *corev1.Pod) (heal func()) {
	c.t.Helper()
	node := old.Spec.NodeName
	insider := c.startWriterAt(old.Status.PodIP+":6379", time.Second, dialFrom(c.t, node))
	outsider := c.startWriter(time.Second)

	heal = cut(c.t, node)
	cutAt := time.Now()
	c.awaitSuccessorOf(old)
	outsider.awaitProgress()
	outsider.stop()
	insider.stop()

	last := insider.acks[len(insider.acks)-1]
	first := outsider.acks[slices.IndexFunc(outsider.acks, func(write ack) bool { return write.sent.After(cutAt) })]
	c.t.Logf("the old primary served for %s after the cut, and the new one from %s", last.sent.Sub(cutAt), first.answered.Sub(cutAt))
	if !last.sent.Before(first.answered) {
		c.t.Fatal("there were two writers")
	}
	return heal
}

func TestServiceMovesWhileTheCutOffPrimaryHangsInTerminating(t *testing.T) {
	c := newCache(t, threePods())
	c.avoidLeader()
	old := c.primary()
	load := c.startWriter(time.Second)

	heal := cut(t, old.Spec.NodeName)
	check(t, kube.Delete(ctx, old))
	c.awaitSuccessorOf(old)
	t.Log(load.finish())
	if c.pod(old.Name).UID != old.UID {
		t.Fatal("the pod was deleted by force")
	}
	heal()
	c.awaitReplacementOf(*old)
}

func TestFrozenReplicaDelaysNeitherItsCacheNorAnother(t *testing.T) {
	t.Parallel()
	first, second := newCache(t, threePods()), newCache(t, v1alpha1.DragonflyCacheSpec{MaxMemory: "64Mi"})
	first.seed()
	second.seed()
	firstPrimary, secondPrimary := first.primary(), second.primary()
	pods := first.pods()
	frozen := &pods[slices.IndexFunc(pods, func(pod corev1.Pod) bool { return pod.Name != firstPrimary.Name })]

	signal(t, frozen, unix.SIGSTOP)
	signal(t, firstPrimary, unix.SIGKILL)
	signal(t, secondPrimary, unix.SIGKILL)
	first.awaitSuccessorOf(firstPrimary)
	second.awaitSuccessorOf(secondPrimary)
	first.checkSeeded()
	second.checkSeeded()

	signal(t, frozen, unix.SIGCONT)
	first.awaitHealthy()
}

func TestLongContainerLimitAloneBoundsTheCache(t *testing.T) {
	t.Parallel()
	c := newCache(t, v1alpha1.DragonflyCacheSpec{Resources: v1alpha1.Resources{Limits: corev1.ResourceList{
		corev1.ResourceMemory: resource.MustParse("512Mi"),
		corev1.ResourceCPU:    resource.MustParse("1"),
	}, Requests: corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("100m")}}})
	processes, rdb := c.processes(), c.connect()

	fill(t, rdb, "big:", 2048*mebibyte/(8<<10), 8<<10)
	if infoNumber(t, rdb, "Stats", "evicted_keys") == 0 {
		t.Error("nothing was evicted")
	}
	if threads := rdb.ConfigGet(ctx, "proactor_threads"); threads.Val()["proactor_threads"] != "1" {
		t.Error(threads)
	}
	c.awaitHealthy()
	c.checkNoRestartSince(processes)
}

func TestLongCacheServesThroughTwoMinutesWithoutTheAPIServer(t *testing.T) {
	c := newCache(t, threePods())
	c.seed()
	primary, processes, load := c.primary().Name, c.processes(), c.startPatientWriter()

	startAPIServer := stopAPIServer(t)
	for end := time.Now().Add(2 * time.Minute); time.Now().Before(end); {
		load.awaitProgress()
	}
	startAPIServer()

	c.awaitHealthy()
	if now := c.primary().Name; now != primary {
		t.Fatalf("the primary moved from %s to %s", primary, now)
	}
	c.failOver("")
	load.finishUnharmed(0)
	c.checkNoRestartSince(processes)
	c.checkSeeded()
}

func TestUnschedulablePodsAreReported(t *testing.T) {
	c := newCache(t, v1alpha1.DragonflyCacheSpec{MaxMemory: "16Mi"})
	run(t, "kubectl", "cordon", "node1", "node2", "node3")
	uncordon := func() { run(t, "kubectl", "uncordon", "node1", "node2", "node3") }
	t.Cleanup(uncordon)

	run(t, "kubectl", "delete", "pods", "--namespace", c.namespace, "--all")
	c.await("Ready=False, and the cause", func(status v1alpha1.DragonflyCacheStatus) bool {
		return meta.IsStatusConditionFalse(status.Conditions, v1alpha1.ConditionReady) &&
			strings.Contains(fmt.Sprint(status.Conditions), "Unschedulable")
	})
	uncordon()
	c.awaitHealthy()
}
