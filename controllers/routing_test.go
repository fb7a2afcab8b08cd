package controllers_test

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/testbed"
	"github.com/dragonflycache/dragonflycache/internal/release"
)

// knock connects to a Service again and again through a proxy that is late by up to lag. It returns
// a function that stops, and gives the connections that failed.
func (c *cache) knock(service string, lag time.Duration, command ...any) (failures func() []error) {
	ctx, cancel := context.WithCancel(c.t.Context())
	var done sync.WaitGroup
	var failed []error
	password := c.password()
	done.Go(func() {
		var endpoints map[string]string
		for syncAt := time.Now(); ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
			if time.Now().After(syncAt) {
				endpoints, _ = bed.Endpoints(c.t.Context(), c.namespace, service)
				syncAt = time.Now().Add(lag)
			}
			if len(endpoints) == 0 {
				failed = append(failed, fmt.Errorf("%s has no endpoints", service))
			}
			for pod, addr := range endpoints {
				client := c.connect(password, func(ctx context.Context) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "tcp", addr) })
				if err := client.Do(c.t.Context(), command...).Err(); err != nil {
					failed = append(failed, fmt.Errorf("%s: %w", pod, err))
				}
				_ = client.Close()
			}
		}
	})
	stop := func() []error { cancel(); done.Wait(); return failed }
	c.t.Cleanup(func() { stop() })
	return stop
}

// rolledOut waits until the cache is healthy with none of these servers.
func (c *cache) rolledOut(old []string) {
	c.t.Helper()
	c.await("every pod has restarted", func(s *v1alpha1.DragonflyCacheStatus) bool {
		return isHealthy(s) && !slices.ContainsFunc(c.boots(), func(boot string) bool { return slices.Contains(old, boot) })
	})
}

func TestReadyWaitsUntilTheServiceLeadsToThePrimary(t *testing.T) {
	s := newSite(t)
	bed.SetFaults(s.namespace, testbed.Faults{NoEndpoints: true})
	c := s.create("x")
	c.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "Routing")
	c.condition(v1alpha1.ConditionProgressing, metav1.ConditionTrue, "Creating")
	bed.SetFaults(s.namespace, testbed.Faults{})
	c.healthy()

	bed.SetFaults(s.namespace, testbed.Faults{NoEndpoints: true})
	c.server("x-0").Kill()
	contains(t, c.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "Routing").Message, "x-1")
	bed.SetFaults(s.namespace, testbed.Faults{})
	c.healthy()
}

func TestKubectlRolloutRestartRefusesNoConnectionBehindASlowProxy(t *testing.T) {
	c := newSite(t).start("x", "service: {routingDelay: 6s, external: {type: NodePort, annotations: {a: b}}}")
	equal(t, "features", c.get().Status.Features, []string{"routing-delay"})
	equal(t, "the grace period", *c.pod("x-0").Spec.TerminationGracePeriodSeconds, 34)
	c.routes("x-external", "x-0", "x-1")
	c.routes("x-read", "x-1")
	boots := c.boots()
	const lag = 3 * time.Second
	reads, writes, outside := c.knock("x-read", lag, "DBSIZE"), c.knock("x", lag, "INCR", "n"), c.knock("x-external", lag, "INCR", "n")
	c.patch(fetch[appsv1.StatefulSet](c.site, "x"), "spec: {template: {metadata: {annotations: {kubectl.kubernetes.io/restartedAt: now}}}}")
	c.rolledOut(boots)
	equal(t, "failed connections", slices.Concat(reads(), writes(), outside()), nil)

	c.edit("service: {external: null}")
	c.eventually("the Service is gone", func() bool { return fetch[corev1.Service](c.site, "x-external").UID == "" })
}

func TestARolloutRestartThatAnEarlierOperatorIgnoredStaysIgnored(t *testing.T) {
	c := newSite(t).start("x", "replicas: 1")
	boots := c.boots()
	c.operator.Kill()
	c.patch(fetch[appsv1.StatefulSet](c.site, "x"), `metadata: {annotations: {dragonflycache.io/ignored-restart: null}},
		spec: {template: {metadata: {annotations: {kubectl.kubernetes.io/restartedAt: long-ago}}}}`)
	c.startOperator()
	c.edit("ttlJitter: 1")
	c.healthy()
	equal(t, "the value kept", fetch[appsv1.StatefulSet](c.site, "x").Annotations["dragonflycache.io/ignored-restart"], "long-ago")
	equal(t, "servers", c.boots(), boots)
}

func TestTheTargetPortChangesUnderLoad(t *testing.T) {
	c := newSite(t).start("x")
	boots, load := c.boots(), c.startLoad()
	c.edit("service: {targetPort: 6379}")
	c.rolledOut(boots)
	load.finish(1)
	for service, port := range map[string]string{"x": ":6379", "x-read": ":6380"} {
		c.eventually(service+" leads to "+port, func() bool {
			endpoints, _ := bed.Endpoints(t.Context(), c.namespace, service)
			return len(endpoints) == 1 && strings.Contains(fmt.Sprint(endpoints), port)
		})
	}
}

func TestEveryPodStaysABackendOfEveryPort(t *testing.T) {
	c := newSite(t).start("x", "memcached: {enabled: true}")
	c.handOver("a", "x-1")
	c.routes("x-backends", "x-0", "x-1")
	ports := func(name string) (all []string) {
		for _, port := range fetch[corev1.Service](c.site, name).Spec.Ports {
			all = append(all, port.TargetPort.String())
		}
		return all
	}
	backends := fetch[corev1.Service](c.site, "x-backends").Spec
	equal(t, "the backends", fmt.Sprint(ports("x-backends"), backends.PublishNotReadyAddresses, net.ParseIP(backends.ClusterIP) != nil), "[6379 6380 11211] true true")
	equal(t, "the ports that a mesh is told of", ports("x-pods"), []string{"6379", "6380", "6381"})
}

func TestTheAutoscalerMayMoveAnyPodButAnOnlyCopy(t *testing.T) {
	c := newSite(t).start("x", "replicas: 1")
	for _, step := range [][2]string{{"ttlJitter: 1", "data"}, {"cacheMode: false", ""}, {"replicas: 2", "data"}} {
		c.edit(step[0])
		c.eventually(step[0]+" gives "+step[1], func() bool {
			return c.pod("x-0").Annotations["cluster-autoscaler.kubernetes.io/safe-to-evict-local-volumes"] == step[1]
		})
	}

	c.patch(c.pod("x-0"), "metadata: {annotations: {cluster-autoscaler.kubernetes.io/safe-to-evict-local-volumes: mesh}}")
	c.edit("replicas: 1")
	c.healthy()
	equal(t, "another's value", c.pod("x-0").Annotations["cluster-autoscaler.kubernetes.io/safe-to-evict-local-volumes"], "mesh")
}

func TestAFeatureIsUsedOnlyOnceEveryPodHasIt(t *testing.T) {
	program, err := release.First().Server()
	if err != nil {
		t.Fatal(err)
	}
	old := "image: '" + bed.AddImage("released", program) + "'"
	c := newSite(t).start("x", old)
	c.seed()
	c.edit("service: {routingDelay: 1s}")
	c.stalledBy("ImageTooOld", "spec.service.routingDelay; set spec.image")
	equal(t, "features", c.get().Status.Features, []string{})
	c.condition(v1alpha1.ConditionReady, metav1.ConditionTrue, "Serving")

	c.edit("image: '" + testbed.DefaultImage + "'")
	status := c.healthy()
	equal(t, "features", status.Features, []string{"routing-delay"})
	primary, _ := c.ask(status.Primary)

	c.edit(old)
	c.stalledBy("ImageTooOld", "released")
	c.condition(v1alpha1.ConditionDegraded, metav1.ConditionTrue, "Unassigned")
	if said, _ := c.ask(status.Primary); said.BootID != primary.BootID || !said.Serving() {
		t.Fatalf("the change of image did not stop at the first pod: %+v", said)
	}
	c.edit("service: {routingDelay: null}")
	c.holdsSeed(c.healthy().Primary)
}
