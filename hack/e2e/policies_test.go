//go:build e2e && linux

package e2e

import (
	"context"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

// knock opens a new connection to a Service every 20 ms. It returns a function that stops, and gives the failures.
func (c *cache) knock(service string) (stop func() []error) {
	options := c.options()
	options.Addr, options.MaxRetries, options.DialerRetries = service+"."+c.namespace+".svc:6379", -1, 1
	// The address is looked up once, since it is the Service that is on trial.
	addr, err := net.ResolveTCPAddr("tcp4", options.Addr)
	check(c.t, err)
	options.Addr = addr.String()
	running, cancel := context.WithCancel(c.t.Context())
	failures := make(chan []error, 1)
	go func() {
		var failed []error
		for ; running.Err() == nil; time.Sleep(20 * time.Millisecond) {
			rdb := redis.NewClient(new(*options))
			if err := rdb.DBSize(ctx).Err(); err != nil {
				failed = append(failed, fmt.Errorf("%s at %s: %w", service, time.Now().Format(time.StampMilli), err))
			}
			_ = rdb.Close()
		}
		failures <- failed
	}()
	return func() []error { cancel(); return <-failures }
}

func TestNoConnectionIsRefusedFromReadyThroughARolloutRestart(t *testing.T) {
	c := newNamespace(t)
	spec := v1alpha1.DragonflyCacheSpec{MaxMemory: "32Mi", Service: v1alpha1.Service{External: &v1alpha1.ExternalService{Type: corev1.ServiceTypeNodePort}}}
	check(t, kube.Create(ctx, &v1alpha1.DragonflyCache{ObjectMeta: c.meta(cacheName), Spec: spec}))
	run(t, "kubectl", "wait", "--namespace", c.namespace, "--for", "condition=Ready", "--timeout", patience.String(), "dfc/"+cacheName)
	stops := []func() []error{c.knock(cacheName)}
	for _, service := range []string{cacheName + "-read", cacheName + "-external"} {
		c.connectTo(service + "." + c.namespace + ".svc:6379")
		stops = append(stops, c.knock(service))
	}
	old, since := c.pods(), meta.FindStatusCondition(c.get().Status.Conditions, v1alpha1.ConditionReady).LastTransitionTime
	run(t, "kubectl", "rollout", "restart", "--namespace", c.namespace, "statefulset/"+cacheName)
	c.awaitReplacementOf(old...)
	if ready := meta.FindStatusCondition(c.get().Status.Conditions, v1alpha1.ConditionReady); !ready.LastTransitionTime.Equal(&since) {
		t.Errorf("Ready changed during the rollout: %+v", ready)
	}
	for _, stop := range stops {
		if failed := stop(); len(failed) > 0 {
			t.Errorf("%d connections failed: %v", len(failed), failed)
		}
	}
}

func TestARolloutFitsAFullQuotaAndStopsAtOneThatItWouldPass(t *testing.T) {
	t.Parallel()
	c := newCache(t, v1alpha1.DragonflyCacheSpec{MaxMemory: "32Mi"})
	c.seed()
	quota := &corev1.ResourceQuota{ObjectMeta: c.meta("team"), Spec: corev1.ResourceQuotaSpec{
		Hard: corev1.ResourceList{corev1.ResourcePods: resource.MustParse("2"), corev1.ResourceLimitsMemory: resource.MustParse("168Mi")},
	}}
	check(t, kube.Create(ctx, quota))
	eventually(t, "the quota to be counted", func() error { c.read("team", quota); return expect(len(quota.Status.Used) == 2, quota.Status) })
	c.roll()

	old, processes := c.pods(), c.processes()
	c.edit(`{"resources": {"limits": {"memory": "128Mi"}}}`)
	if message := c.awaitReason(v1alpha1.ConditionStalled, "PodRefused"); !strings.Contains(message, "exceeded quota: team") {
		t.Fatal(message)
	}
	c.checkNoRestartSince(processes)
	check(t, kube.Delete(ctx, quota))
	c.awaitReplacementOf(old...)
	c.checkSeeded()
}

// evict asks, in a dry run, what a drain or the cluster autoscaler would.
func (c *cache) evict(pod *corev1.Pod) error {
	eviction := &policyv1.Eviction{ObjectMeta: c.meta(pod.Name), DeleteOptions: &metav1.DeleteOptions{DryRun: []string{metav1.DryRunAll}}}
	return kube.SubResource("eviction").Create(ctx, pod, eviction)
}

func TestTheLastCopyOfACacheThatDoesNotEvictIsNotDrained(t *testing.T) {
	t.Parallel()
	c := newCache(t, v1alpha1.DragonflyCacheSpec{MaxMemory: "32Mi", CacheMode: new(false)})
	eventually(t, "the primary to be evictable", func() error { return c.evict(c.primary()) })
	c.edit(`{"pod": {"nodeSelector": {"no-such": "node"}}}`)
	if message := c.awaitReason(v1alpha1.ConditionDegraded, "Unschedulable"); !strings.Contains(message, "a drain of its node waits") {
		t.Fatal(message)
	}
	eventually(t, "the eviction to be refused", func() error { err := c.evict(c.primary()); return expect(apierrors.IsTooManyRequests(err), err) })

	unready := newNamespace(t)
	server := c.primary().Spec.Containers[0]
	sidecar := corev1.Container{
		Name: "side", Image: server.Image, Args: []string{"--port", "7000"}, SecurityContext: server.SecurityContext,
		ReadinessProbe: &corev1.Probe{ProbeHandler: corev1.ProbeHandler{TCPSocket: &corev1.TCPSocketAction{Port: intstr.FromInt32(7001)}}},
	}
	spec := v1alpha1.DragonflyCacheSpec{MaxMemory: "32Mi", CacheMode: new(false), Pod: v1alpha1.Pod{Sidecars: []corev1.Container{sidecar}}}
	check(t, kube.Create(ctx, &v1alpha1.DragonflyCache{ObjectMeta: unready.meta(cacheName), Spec: spec}))
	unready.awaitReason(v1alpha1.ConditionDegraded, "SidecarNotReady")
	eventually(t, "the eviction of a pod with an unready sidecar to be refused", func() error {
		primary := unready.primary()
		err := unready.evict(primary)
		return expect(apierrors.IsTooManyRequests(err), fmt.Sprint(primary.Status.Phase, " ", err))
	})
}

func TestPodsRunUnderAnAssignedUserWithPort6379BehindTheService(t *testing.T) {
	t.Parallel()
	const assigned = 1_000_680_000 // as OpenShift would fill in
	c := newCache(t, v1alpha1.DragonflyCacheSpec{
		MaxMemory: "32Mi", Service: v1alpha1.Service{TargetPort: 6379},
		Pod: v1alpha1.Pod{SecurityContext: &corev1.PodSecurityContext{
			RunAsNonRoot: new(true), RunAsUser: new(int64(assigned)), FSGroup: new(int64(assigned)),
			SeccompProfile: &corev1.SeccompProfile{Type: corev1.SeccompProfileTypeRuntimeDefault},
		}},
	})
	load := c.startPatientWriter()
	c.failOver("")
	c.awaitHealthy()
	load.finishUnharmed(0)
	ports := run(t, "kubectl", "get", "endpointslices", "--namespace", c.namespace, "--selector", "kubernetes.io/service-name="+cacheName,
		"--output", "jsonpath={.items[*].ports[*].port}")
	if ports != "6379" {
		t.Errorf("the primary Service leads to the ports %q", ports)
	}
}

func TestAStuckPrimaryIsReplaced(t *testing.T) {
	t.Parallel()
	c := newCache(t, v1alpha1.DragonflyCacheSpec{MaxMemory: "32Mi", Failover: v1alpha1.Failover{StuckTimeout: &metav1.Duration{Duration: 8 * time.Second}}})
	c.seed()
	old := c.primary()
	options := c.options()
	options.MaxRetries = -1 // A retry would stop the next primary too.
	rdb := redis.NewClient(options)
	defer func() { _ = rdb.Close() }()
	go rdb.Eval(ctx, `redis.call("set", "w", 1) while true do end`, nil)
	c.awaitReason(v1alpha1.ConditionReady, "PrimaryStuck")
	c.awaitSuccessorOf(old)
	c.awaitReplacementOf(*old)
	c.checkSeeded()
}
