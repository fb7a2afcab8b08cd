package controllers_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	eventsv1 "k8s.io/api/events/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/internal/monitor"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/testbed"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	patience = 2 * time.Minute
	// hasty are timings for tests that wait for a timeout. The others get ones that a loaded
	// machine does not reach.
	hasty = "failover: {detectionTime: 2s, leaseDuration: 3s}"
	calm  = "failover: {detectionTime: 20s, leaseDuration: 20s, maxPause: 10s}"
)

var namespaces atomic.Int32

// site is a namespace with its own operator.
type site struct {
	t         *testing.T
	namespace string
	operator  *testbed.Process
}

func newSite(t *testing.T, operatorArgs ...string) *site {
	t.Parallel()
	s := &site{t: t, namespace: fmt.Sprint("site", namespaces.Add(1))}
	s.check(bed.CreateNamespace(t.Context(), s.namespace))
	t.Cleanup(func() {
		_ = bed.Client.DeleteAllOf(context.Background(), &v1alpha1.DragonflyCache{}, client.InNamespace(s.namespace))
	})
	s.startOperator(operatorArgs...)
	return s
}

func (s *site) startOperator(args ...string) *testbed.Process {
	operator, err := bed.StartOperator(append([]string{"--watch-namespaces", s.namespace}, args...)...)
	s.check(err)
	s.operator = operator
	s.t.Cleanup(func() {
		operator.Kill()
		s.showOnFailure(operator.Log)
	})
	return operator
}

func (s *site) showOnFailure(path string) {
	if text, err := os.ReadFile(path); err == nil && s.t.Failed() {
		lines := slices.DeleteFunc(strings.Split(string(text), "\n"), func(line string) bool { return strings.Contains(line, `"msg":"Starting`) })
		s.t.Logf("%s:\n%s", path, strings.Join(lines[max(0, len(lines)-25):], "\n"))
	}
}

func (s *site) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) eventually(what string, holds func() bool) {
	s.t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func (s *site) meta(name string) metav1.ObjectMeta {
	return metav1.ObjectMeta{Namespace: s.namespace, Name: name}
}

// fetch returns the object of that name, which is blank if there is none.
func fetch[T any, P interface {
	*T
	client.Object
}](s *site, name string) P {
	s.t.Helper()
	object := P(new(T))
	s.check(client.IgnoreNotFound(bed.Client.Get(s.t.Context(), client.ObjectKey{Namespace: s.namespace, Name: name}, object)))
	return object
}

func (s *site) pod(name string) *corev1.Pod { return fetch[corev1.Pod](s, name) }

// patch merges YAML into an object.
func (s *site) patch(object client.Object, change string) {
	s.t.Helper()
	body, err := yaml.YAMLToJSON([]byte("{" + change + "}"))
	s.check(err)
	s.check(bed.Client.Patch(s.t.Context(), object, client.RawPatch(types.MergePatchType, body)))
}

func (s *site) deletePods(names ...string) {
	for _, name := range names {
		s.check(bed.Client.Delete(s.t.Context(), &corev1.Pod{ObjectMeta: s.meta(name)}))
	}
}

func (s *site) server(pod string) (process *testbed.Process) {
	s.eventually(pod+" runs", func() bool { process = bed.Server(s.pod(pod)); return process != nil && !process.Exited() })
	return process
}

// cache is one DragonflyCache of a site.
type cache struct {
	*site
	name string
	// tls is what its clients use, if it has TLS.
	tls *tls.Config
}

func (s *site) create(name string, specs ...string) *cache {
	s.t.Helper()
	object := &v1alpha1.DragonflyCache{ObjectMeta: s.meta(name)}
	for _, spec := range append([]string{calm, "maxMemory: 32Mi"}, specs...) {
		s.check(yaml.UnmarshalStrict([]byte("{"+spec+"}"), &object.Spec))
	}
	s.check(bed.Client.Create(s.t.Context(), object))
	c := &cache{site: s, name: name}
	s.t.Cleanup(c.explainFailure)
	return c
}

// start creates a cache and waits until it is healthy.
func (s *site) start(name string, specs ...string) *cache {
	s.t.Helper()
	c := s.create(name, specs...)
	c.healthy()
	return c
}

func (c *cache) explainFailure() {
	var object v1alpha1.DragonflyCache
	if !c.t.Failed() || bed.Client.Get(context.Background(), client.ObjectKey{Namespace: c.namespace, Name: c.name}, &object) != nil {
		return
	}
	status, _ := yaml.Marshal(object.Status)
	c.t.Logf("status of %s:\n%s", c.name, status)
	for _, member := range object.Status.Members {
		c.showOnFailure(bed.PodLog(c.namespace, member.Name))
	}
}

func (c *cache) get() *v1alpha1.DragonflyCache { return fetch[v1alpha1.DragonflyCache](c.site, c.name) }

func (c *cache) edit(spec string) {
	c.t.Helper()
	c.patch(c.get(), "spec: {"+spec+"}")
}

// await returns the first status of the current spec for which the test holds.
func (c *cache) await(what string, holds func(*v1alpha1.DragonflyCacheStatus) bool) (status *v1alpha1.DragonflyCacheStatus) {
	c.t.Helper()
	c.eventually(what, func() bool {
		object := c.get()
		status = &object.Status
		return status.ObservedGeneration == object.Generation && holds(status)
	})
	return status
}

func isHealthy(status *v1alpha1.DragonflyCacheStatus) bool { return status.Phase == "Healthy" }

func (c *cache) healthy() *v1alpha1.DragonflyCacheStatus {
	c.t.Helper()
	return c.await(c.name+" is healthy", isHealthy)
}

// recovered waits until the cache is healthy in a later epoch.
func (c *cache) recovered(epoch int64) *v1alpha1.DragonflyCacheStatus {
	c.t.Helper()
	return c.await(c.name+" recovers", func(s *v1alpha1.DragonflyCacheStatus) bool { return isHealthy(s) && s.Epoch > epoch })
}

func (c *cache) condition(kind string, want metav1.ConditionStatus, reason string) (found *metav1.Condition) {
	c.t.Helper()
	c.await(fmt.Sprint(kind, " is ", want, " for ", reason), func(s *v1alpha1.DragonflyCacheStatus) bool {
		found = meta.FindStatusCondition(s.Conditions, kind)
		return found != nil && found.Status == want && found.Reason == reason
	})
	return found
}

// request asks for a failover, and returns the outcome.
func (c *cache) request(id, fields string) *v1alpha1.FailoverReport {
	c.t.Helper()
	c.edit(fmt.Sprintf("failover: {request: {id: %s, %s}}", id, fields))
	return c.await("request "+id+" ends", func(s *v1alpha1.DragonflyCacheStatus) bool {
		return s.LastFailover != nil && s.LastFailover.ID == id && s.LastFailover.FinishedAt != nil
	}).LastFailover
}

func (c *cache) handOver(id, target string) {
	c.t.Helper()
	if report := c.request(id, "target: "+target); report.Result != v1alpha1.FailoverSucceeded || report.To != target {
		c.t.Fatalf("the handover to %s: %+v", target, report)
	}
	c.healthy()
	c.routes(c.name, target)
}

func (c *cache) routes(service string, pods ...string) {
	c.t.Helper()
	c.eventually(fmt.Sprint(service, " leads to ", pods), func() bool {
		endpoints, _ := bed.Endpoints(c.t.Context(), c.namespace, service)
		return len(endpoints) == len(pods) && !slices.ContainsFunc(pods, func(pod string) bool { return endpoints[pod] == "" })
	})
}

func (c *cache) event(reason, text string) {
	c.t.Helper()
	c.eventually("an Event "+reason+" says "+text, func() bool {
		var events eventsv1.EventList
		c.check(bed.Client.List(c.t.Context(), &events, client.InNamespace(c.namespace)))
		return slices.ContainsFunc(events.Items, func(e eventsv1.Event) bool { return e.Reason == reason && strings.Contains(e.Note, text) })
	})
}

func (c *cache) control() *control.Client {
	data := fetch[corev1.Secret](c.site, resources.ControlSecretName(c.name)).Data
	transport, err := monitor.IdentityIn(data).Transport()
	c.check(err)
	return control.NewClient(control.Credentials{CacheUID: string(c.get().UID), Token: string(data[resources.TokenKey])}, transport)
}

// ask waits for a pod's server to answer.
func (c *cache) ask(pod string) (said control.Status, peer control.Peer) {
	c.t.Helper()
	c.eventually(pod+" answers", func() bool {
		ip := c.pod(pod).Status.PodIP
		if ip == "" {
			return false
		}
		at := func(port int) string { return net.JoinHostPort(ip, fmt.Sprint(port)) }
		peer = control.Peer{Pod: pod, DataAddr: at(control.DefaultDataPort), ControlAddr: at(control.DefaultControlPort)}
		var err error
		said, err = c.control().Status(c.t.Context(), peer.ControlAddr)
		return err == nil
	})
	peer.BootID = said.BootID
	return said, peer
}

// boots identifies the running servers, to show that none restarted.
func (c *cache) boots() (ids []string) {
	for _, member := range c.get().Status.Members {
		said, _ := c.ask(member.Name)
		ids = append(ids, said.BootID)
	}
	return ids
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if g, w := fmt.Sprint(got), fmt.Sprint(want); g != w {
		t.Fatalf("%s: got %s, want %s", what, g, w)
	}
}

func contains(t *testing.T, got any, want string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(got), want) {
		t.Fatalf("got %q, want it to hold %q", fmt.Sprint(got), want)
	}
}

// freePort lies below the range that the system hands out, so no client's socket takes it before it is bound.
func (s *site) freePort() int {
	for {
		port := 10_000 + rand.IntN(20_000)
		if listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port)); err == nil {
			s.check(listener.Close())
			return port
		}
	}
}
