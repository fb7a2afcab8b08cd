//go:build e2e && linux

package e2e

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"
	coordinationv1 "k8s.io/api/coordination/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

// containerID is that of the pod's only container, or "" before it has started.
func containerID(pod *corev1.Pod) string {
	for _, status := range pod.Status.ContainerStatuses {
		return strings.TrimPrefix(status.ContainerID, "containerd://")
	}
	return ""
}

// signal reaches the pod's server behind the kubelet's back.
func signal(t testing.TB, pod *corev1.Pod, sig unix.Signal) {
	t.Helper()
	check(t, unix.Kill(processID(t, pod), sig))
}

// processID relies on the nodes' processes being visible from here, with the container's id in the name of their cgroup.
func processID(t testing.TB, pod *corev1.Pod) int {
	t.Helper()
	id := containerID(pod)
	files, err := filepath.Glob("/proc/[0-9]*/cgroup")
	check(t, err)
	for _, file := range files {
		if cgroups, _ := os.ReadFile(file); id != "" && strings.Contains(string(cgroups), "/"+id) {
			pid, err := strconv.Atoi(filepath.Base(filepath.Dir(file)))
			check(t, err)
			return pid
		}
	}
	t.Fatalf("%s has no running process", pod.Name)
	return 0
}

func (c *cache) awaitNewProcess(old *corev1.Pod) {
	c.t.Helper()
	eventually(c.t, old.Name+" to restart", func() error {
		pod := c.pod(old.Name)
		return expect(containerID(pod) != containerID(old), pod.Status.ContainerStatuses)
	})
}

// cut drops all of a node's traffic until heal is called or the test ends.
func cut(t testing.TB, node string) (heal func()) {
	heal = sync.OnceFunc(func() {
		run(t, clusterScript, "heal", node)
		eventually(t, node+" to take pods again", func() error {
			var object corev1.Node
			check(t, kube.Get(ctx, client.ObjectKey{Name: node}, &object))
			return expect(len(object.Spec.Taints) == 0, object.Spec.Taints)
		})
	})
	t.Cleanup(heal)
	run(t, clusterScript, "cut", node)
	return heal
}

// dialFrom makes connections in a node's network, which is on that node's side of a cut.
func dialFrom(t testing.TB, node string) dialFunc {
	namespace, err := os.Open(run(t, clusterScript, "netns", node))
	check(t, err)
	t.Cleanup(func() { _ = namespace.Close() })
	return func(ctx context.Context, network, address string) (conn net.Conn, err error) {
		var thread sync.WaitGroup
		thread.Go(func() {
			runtime.LockOSThread() // never unlocked, so the moved thread ends with the goroutine
			err = unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET)
			if err == nil {
				conn, err = dialFromHub(ctx, network, address)
			}
		})
		thread.Wait()
		return conn, err
	}
}

func operatorPods(t testing.TB) []corev1.Pod {
	var list corev1.PodList
	check(t, kube.List(ctx, &list, client.InNamespace(operatorNamespace), client.MatchingLabels{"app.kubernetes.io/name": operatorName}))
	return list.Items
}

// leaderNode is the node of the leading operator pod, once both are ready.
func leaderNode(t testing.TB) (node string) {
	t.Helper()
	eventually(t, "a leading operator and a standby", func() error {
		var lease coordinationv1.Lease
		if err := kube.Get(ctx, client.ObjectKey{Namespace: operatorNamespace, Name: operatorName}, &lease); err != nil {
			return err
		}
		ready := 0
		node = ""
		for _, pod := range operatorPods(t) {
			if podReady(&pod) && pod.DeletionTimestamp == nil {
				ready++
				if holder := lease.Spec.HolderIdentity; holder != nil && strings.HasPrefix(*holder, pod.Name) {
					node = pod.Spec.NodeName
				}
			}
		}
		return expect(ready == 2 && node != "", lease.Spec)
	})
	return node
}

// stopOperator removes every operator pod until start is called or the test ends.
func stopOperator(t testing.TB) (start func()) {
	scale := func(replicas string) {
		run(t, "kubectl", "scale", "--namespace", operatorNamespace, "deployment", operatorName, "--replicas", replicas)
	}
	start = sync.OnceFunc(func() { scale("2"); leaderNode(t) })
	t.Cleanup(start)
	scale("0")
	eventually(t, "the operator to stop", func() error {
		pods := len(operatorPods(t))
		return expect(pods == 0, pods)
	})
	return start
}

// stopAPIServer kills the API server until start is called or the test ends.
func stopAPIServer(t testing.TB) (start func()) {
	start = sync.OnceFunc(func() { run(t, clusterScript, "start-api"); leaderNode(t) })
	t.Cleanup(start)
	run(t, clusterScript, "stop-api")
	return start
}

// stopAPIServerAlone is stopAPIServer for a test that has no operator running. It lasts until the test ends.
func stopAPIServerAlone(t testing.TB) {
	t.Cleanup(func() { run(t, clusterScript, "start-api") })
	run(t, clusterScript, "stop-api")
}

// movePrimary fails over, unless the primary is already on a node that suits.
func (c *cache) movePrimary(suits func(node string) bool) *corev1.Pod {
	c.t.Helper()
	if primary := c.primary(); suits(primary.Spec.NodeName) {
		return primary
	}
	for _, pod := range c.pods() {
		if suits(pod.Spec.NodeName) {
			c.failOver(pod.Name)
			c.awaitHealthy()
			return c.primary()
		}
	}
	c.t.Fatal("no pod is on a suitable node")
	return nil
}

// drain empties a node of this cache's pods, honouring its disruption budget.
func (c *cache) drain(node string) {
	c.t.Helper()
	defer run(c.t, "kubectl", "uncordon", node)
	run(c.t, "kubectl", "drain", node, "--delete-emptydir-data", "--timeout", patience.String(), "--pod-selector", v1alpha1.CacheLabel)
}

func (c *cache) avoidLeader() {
	leader := leaderNode(c.t)
	c.movePrimary(func(node string) bool { return node != leader })
}

func (c *cache) joinLeader() {
	leader := leaderNode(c.t)
	c.movePrimary(func(node string) bool { return node == leader })
}
