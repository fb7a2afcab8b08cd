//go:build e2e && linux

package e2e

import (
	"slices"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"golang.org/x/sys/unix"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func synchronous() v1alpha1.DragonflyCacheSpec {
	spec := threePods()
	spec.SyncReplicas, spec.CacheMode = 1, new(false)
	return spec
}

func volumeWith(fsync v1alpha1.AppendFsync) *v1alpha1.Persistence {
	return &v1alpha1.Persistence{VolumeClaim: v1alpha1.VolumeClaim{Size: resource.MustParse("1Gi")}, AppendFsync: fsync}
}

func TestHistoriesAreLinearizableWithASynchronousReplica(t *testing.T) {
	checkLinearizable(t, synchronous(), (*history).killPrimary, (*history).freezePrimary, (*history).cutPrimary)
}

func TestLongHistoriesAreLinearizableWithALogAndLostReplicas(t *testing.T) {
	spec := synchronous()
	spec.Persistence = volumeWith(v1alpha1.AppendFsyncAlways)
	checkLinearizable(t, spec,
		(*history).killReplica, (*history).cutPrimary, (*history).killAll, (*history).freezePrimary,
		func(h *history) { h.c.roll() }, (*history).cutReplica, (*history).killPrimary,
	)
}

func checkLinearizable(t *testing.T, spec v1alpha1.DragonflyCacheSpec, faults ...func(*history)) {
	c := newCache(t, spec)
	h := c.startHistory()
	outsiders := slices.Clone(h.clients)
	for _, fault := range faults {
		fault(h)
		c.awaitHealthy()
		h.awaitProgress(outsiders...)
		c.checkNoDataLost()
	}
	if verdict := h.check(); verdict != porcupine.Ok {
		t.Fatalf("the history is %s", verdict)
	}
}

// The loss is certain: the primary acknowledges writes after its node is cut off from every replica.
func TestHistoriesAreNotLinearizableWithoutOne(t *testing.T) {
	spec := threePods()
	spec.Failover.LeaseDuration = metav1.Duration{Duration: 6 * time.Second}
	h := newCache(t, spec).startHistory()
	h.cutPrimary()
	if verdict := h.check(); verdict != porcupine.Illegal {
		t.Fatalf("the history is %s", verdict)
	}
}

func (h *history) killPrimary() {
	old := h.c.primary()
	epoch := h.c.get().Status.Epoch
	signal(h.c.t, old, unix.SIGKILL)
	h.c.awaitNewProcess(old)
	h.c.awaitEpochAfter(epoch)
}

func (h *history) killReplica() { h.c.killReplica() }

func (h *history) killAll() { h.c.killAll() }

// freezePrimary wakes the primary with clients' commands in its sockets, once its successor has taken writes.
func (h *history) freezePrimary() {
	old := h.c.primary()
	signal(h.c.t, old, unix.SIGSTOP)
	defer signal(h.c.t, old, unix.SIGCONT)
	h.c.awaitSuccessorOf(old)
	h.awaitProgress(h.clients[0])
}

// cutPrimary cuts off the primary's node, with a client that still reaches the primary.
func (h *history) cutPrimary() {
	h.c.avoidLeader()
	old := h.c.primary()
	insider := h.addClient(old.Status.PodIP+":6380", dialFrom(h.c.t, old.Spec.NodeName))
	defer insider.stop()
	h.awaitProgress(insider)
	defer cut(h.c.t, old.Spec.NodeName)()
	before := insider.acknowledged.Load()
	h.c.awaitSuccessorOf(old)
	h.awaitProgress(h.clients[:3]...)
	h.c.t.Logf("the primary acknowledged %d writes after the cut", insider.acknowledged.Load()-before)
}

func (h *history) cutReplica() {
	defer cut(h.c.t, h.c.someReplica().Spec.NodeName)()
	h.c.awaitReason(v1alpha1.ConditionDegraded, "Unreachable")
	h.awaitProgress(h.clients[0])
}

func (c *cache) someReplica() *corev1.Pod {
	pods, primary := c.pods(), c.primary().Name
	return &pods[slices.IndexFunc(pods, func(pod corev1.Pod) bool { return pod.Name != primary })]
}

// killAll leaves no server the time to react to the end of another, and returns once the cache has recovered.
func (c *cache) killAll() {
	c.t.Helper()
	pods, epoch := c.pods(), c.get().Status.Epoch
	var processes []int
	for _, pod := range pods {
		processes = append(processes, processID(c.t, &pod))
	}
	for _, sig := range []unix.Signal{unix.SIGSTOP, unix.SIGKILL} {
		for _, process := range processes {
			check(c.t, unix.Kill(process, sig))
		}
	}
	for _, pod := range pods {
		c.awaitNewProcess(&pod)
	}
	c.awaitEpochAfter(epoch)
	c.awaitHealthy()
}

func (c *cache) awaitEpochAfter(epoch int64) {
	c.t.Helper()
	c.await("a new primary", func(status v1alpha1.DragonflyCacheStatus) bool {
		return status.Epoch > epoch && status.Transition == nil
	})
}

func (c *cache) checkNoDataLost() {
	c.t.Helper()
	if loss := meta.FindStatusCondition(c.get().Status.Conditions, v1alpha1.ConditionDataLost); loss != nil {
		c.t.Fatalf("DataLost is set: %s", loss.Message)
	}
}

// The log is turned on, and later off, while the application runs.
func TestBullMQLosesNoJobWhenEveryPodIsKilled(t *testing.T) {
	t.Parallel()
	spec := threePods()
	spec.CacheMode, spec.Persistence = new(false), volumeWith("")
	c := newCache(t, spec)
	rdb := c.connect()
	program, err := servers.NodeProgram("durable.js")
	check(t, err)
	jobs := c.startApplication(program, "adds", "runs")
	switchLog := func(fsync string, enabled int64) {
		processes := c.processes()
		c.edit(`{"persistence": {"appendFsync": %s}}`, fsync)
		c.awaitHealthy()
		jobs.awaitProgress()
		c.checkNoRestartSince(processes)
		if got := infoNumber(t, rdb, "Persistence", "aof_enabled"); got != enabled {
			t.Fatalf("with appendFsync %s, aof_enabled is %d", fsync, got)
		}
	}

	jobs.awaitProgress()
	switchLog(`"Always"`, 1)
	c.killAll()
	jobs.awaitProgress()
	c.checkNoDataLost()
	switchLog("null", 0)
	jobs.finish()
	jobs.expectUnharmed(0)
}

func TestLongPlannedChangesHarmNoClientOfSynchronousReplicas(t *testing.T) {
	spec := synchronous()
	spec.Persistence = volumeWith(v1alpha1.AppendFsyncAlways)
	for name, spec := range map[string]v1alpha1.DragonflyCacheSpec{"in memory": synchronous(), "with a log": spec} {
		t.Run(name, func(t *testing.T) {
			c := newCache(t, spec)
			c.seed()
			load := c.startPatientWriter()
			c.roll()
			c.deletePrimary()
			c.drainPrimary()
			load.finishUnharmed(4)
			c.checkSeeded()
		})
	}
}
