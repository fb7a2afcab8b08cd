//go:build e2e && linux

package e2e

import (
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

// A cache is a DragonflyCache named shop, alone in a namespace that enforces the restricted profile.
type cache struct {
	t         testing.TB
	namespace string
	// own replaces the generated URI, for a cache whose password or certificate is the user's.
	own *redis.Options
}

const cacheName = "shop"

// newNamespace is for tests that create the cache themselves.
func newNamespace(t testing.TB) *cache {
	namespace := &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{
		GenerateName: "e2e-",
		Labels:       map[string]string{"pod-security.kubernetes.io/enforce": "restricted"},
	}}
	check(t, kube.Create(ctx, namespace))
	c := &cache{t: t, namespace: namespace.Name}
	t.Cleanup(func() {
		if t.Failed() {
			c.describe()
		}
		check(t, kube.DeleteAllOf(ctx, &v1alpha1.DragonflyCache{}, client.InNamespace(c.namespace)))
		check(t, kube.Delete(ctx, namespace))
	})
	return c
}

// newCache returns once every pod is synced.
func newCache(t testing.TB, spec v1alpha1.DragonflyCacheSpec) *cache {
	t.Helper()
	c := newNamespace(t)
	c.create(spec)
	return c
}

func (c *cache) create(spec v1alpha1.DragonflyCacheSpec) {
	c.t.Helper()
	check(c.t, kube.Create(ctx, &v1alpha1.DragonflyCache{ObjectMeta: c.meta(cacheName), Spec: spec}))
	c.awaitHealthy()
}

func threePods() v1alpha1.DragonflyCacheSpec {
	return v1alpha1.DragonflyCacheSpec{Replicas: 3, MaxMemory: "128Mi"}
}

func (c *cache) meta(name string) metav1.ObjectMeta {
	return metav1.ObjectMeta{Namespace: c.namespace, Name: name}
}

func (c *cache) read(name string, object client.Object) {
	c.t.Helper()
	check(c.t, kube.Get(ctx, client.ObjectKey{Namespace: c.namespace, Name: name}, object))
}

func (c *cache) get() (object v1alpha1.DragonflyCache) {
	c.read(cacheName, &object)
	return object
}

func (c *cache) pod(name string) *corev1.Pod {
	pod := &corev1.Pod{}
	c.read(name, pod)
	return pod
}

func (c *cache) pods() []corev1.Pod {
	var list corev1.PodList
	check(c.t, kube.List(ctx, &list, client.InNamespace(c.namespace), client.MatchingLabels{v1alpha1.CacheLabel: cacheName}))
	return list.Items
}

func (c *cache) primary() *corev1.Pod { return c.pod(c.get().Status.Primary) }

// processes changes whenever a pod is replaced or a server restarts.
func (c *cache) processes() string {
	var ids []string
	for _, pod := range c.pods() {
		ids = append(ids, pod.Name+"="+containerID(&pod))
	}
	return strings.Join(ids, " ")
}

func (c *cache) checkNoRestartSince(processes string) {
	c.t.Helper()
	if now := c.processes(); now != processes {
		c.t.Fatalf("servers restarted:\n%s\n%s", processes, now)
	}
}

// edit merges JSON into the spec.
func (c *cache) edit(format string, args ...any) {
	c.t.Helper()
	patch := client.RawPatch(types.MergePatchType, fmt.Appendf(nil, `{"spec": `+format+`}`, args...))
	check(c.t, kube.Patch(ctx, &v1alpha1.DragonflyCache{ObjectMeta: c.meta(cacheName)}, patch))
}

// await waits for a status that describes the current spec and satisfies holds.
func (c *cache) await(what string, holds func(v1alpha1.DragonflyCacheStatus) bool) {
	c.t.Helper()
	eventually(c.t, what, func() error {
		object := c.get()
		return expect(object.Status.ObservedGeneration == object.Generation && holds(object.Status), object.Status.Conditions)
	})
}

func (c *cache) awaitReason(condition, reason string) (message string) {
	c.t.Helper()
	c.await(condition+" to be "+reason, func(status v1alpha1.DragonflyCacheStatus) bool {
		found := meta.FindStatusCondition(status.Conditions, condition)
		if found != nil {
			message = found.Message
		}
		return found != nil && found.Reason == reason
	})
	return message
}

func (c *cache) awaitHealthy() {
	c.t.Helper()
	replicas := c.get().Spec.Replicas
	c.await("a healthy cache", func(status v1alpha1.DragonflyCacheStatus) bool {
		for _, pod := range c.pods() {
			if pod.DeletionTimestamp != nil || !podReady(&pod) {
				return false
			}
		}
		return status.ReadyReplicas == replicas && status.Replicas == replicas &&
			meta.IsStatusConditionTrue(status.Conditions, v1alpha1.ConditionReady) &&
			meta.IsStatusConditionFalse(status.Conditions, v1alpha1.ConditionDegraded) &&
			meta.IsStatusConditionFalse(status.Conditions, v1alpha1.ConditionProgressing)
	})
}

func podReady(pod *corev1.Pod) bool {
	for _, condition := range pod.Status.Conditions {
		if condition.Type == corev1.PodReady {
			return condition.Status == corev1.ConditionTrue
		}
	}
	return false
}

func (c *cache) awaitSuccessorOf(old *corev1.Pod) {
	c.t.Helper()
	c.await("a primary other than "+old.Name, func(status v1alpha1.DragonflyCacheStatus) bool {
		return status.Primary != old.Name && status.Transition == nil &&
			meta.IsStatusConditionTrue(status.Conditions, v1alpha1.ConditionReady)
	})
}

// failOver requests a failover to target, or to the best replica if that is empty.
func (c *cache) failOver(target string) {
	c.t.Helper()
	id := rand.Text()
	c.edit(`{"failover": {"request": {"id": %q, "target": %q}}}`, id, target)
	var report *v1alpha1.FailoverReport
	c.await("the outcome of the failover", func(status v1alpha1.DragonflyCacheStatus) bool {
		report = status.LastFailover
		return report != nil && report.ID == id && report.Result != v1alpha1.FailoverInProgress
	})
	if report.Result != v1alpha1.FailoverSucceeded || report.To == report.From {
		c.t.Fatalf("the failover ended as %+v", *report)
	}
}

// options come from the URI in the cache's Secret, as an application's would.
func (c *cache) options() *redis.Options {
	if c.own != nil {
		return new(*c.own)
	}
	var secret corev1.Secret
	c.read(cacheName+"-auth", &secret)
	options, err := redis.ParseURL(string(secret.Data["uri"]))
	check(c.t, err)
	options.ReadTimeout = patience
	return options
}

func (c *cache) serviceAddress() string { return cacheName + "." + c.namespace + ".svc:6379" }

// connect returns a client of the primary Service.
func (c *cache) connect() *redis.Client { return c.connectTo(c.options().Addr) }

func (c *cache) connectTo(address string) *redis.Client {
	c.t.Helper()
	options := c.options()
	options.Addr = address
	rdb := redis.NewClient(options)
	c.t.Cleanup(func() { _ = rdb.Close() })
	eventually(c.t, address+" to answer", func() error { return rdb.DBSize(ctx).Err() })
	return rdb
}

func (c *cache) connectToPod(pod *corev1.Pod) *redis.Client {
	return c.connectTo(pod.Status.PodIP + ":6379")
}

const batch = 100

// fill writes the keys prefix0, prefix1 and so on, each holding its name padded to size bytes.
func fill(t testing.TB, rdb *redis.Client, prefix string, count, size int) {
	t.Helper()
	for start := 0; start < count; start += batch {
		pipe := rdb.Pipeline()
		for i := start; i < min(start+batch, count); i++ {
			key := prefix + strconv.Itoa(i)
			pipe.Set(ctx, key, key+strings.Repeat(" ", max(size-len(key), 0)), 0)
		}
		_, err := pipe.Exec(ctx)
		check(t, err)
	}
}

// numbered returns the keys that fill writes.
func numbered(prefix string, count int) []string {
	keys := make([]string, count)
	for i := range keys {
		keys[i] = prefix + strconv.Itoa(i)
	}
	return keys
}

// missing counts the keys that do not hold their own name.
func missing(t testing.TB, rdb *redis.Client, keys []string) (count int) {
	t.Helper()
	for start := 0; start < len(keys); start += 10 * batch {
		part := keys[start:min(start+10*batch, len(keys))]
		values, err := rdb.MGet(ctx, part...).Result()
		check(t, err)
		for i, value := range values {
			if text, _ := value.(string); strings.TrimSpace(text) != part[i] {
				count++
			}
		}
	}
	return count
}

const seededKeys = 100_000

// seed writes keys that every replica has by the time it returns.
func (c *cache) seed() {
	c.t.Helper()
	fill(c.t, c.connect(), "seed:", seededKeys, 32)
	for _, pod := range c.pods() {
		rdb := c.connectToPod(&pod)
		eventually(c.t, pod.Name+" to have every key", func() error {
			size, err := rdb.DBSize(ctx).Result()
			return expect(size >= seededKeys, []any{size, err})
		})
	}
}

func (c *cache) checkSeeded() {
	c.t.Helper()
	if lost := missing(c.t, c.connect(), numbered("seed:", seededKeys)); lost > 0 {
		c.t.Fatalf("%d of %d keys are gone", lost, seededKeys)
	}
}

func infoNumber(t testing.TB, rdb *redis.Client, section, field string) int64 {
	t.Helper()
	info := rdb.InfoMap(ctx)
	check(t, info.Err())
	number, err := strconv.ParseInt(info.Item(section, field), 10, 64)
	check(t, err)
	return number
}

// describe logs what is needed to understand a failure once the cluster is gone.
func (c *cache) describe() {
	for _, command := range []string{
		"get dfc -o yaml",
		"get pods -o wide",
		"get events --sort-by .metadata.creationTimestamp",
		"logs --prefix --tail 40 -l " + v1alpha1.CacheLabel,
		"logs --prefix --tail 60 -l app.kubernetes.io/name=dfcache-operator --namespace " + operatorNamespace,
	} {
		out, _ := output(strings.Fields("kubectl --request-timeout 10s --namespace " + c.namespace + " " + command)...)
		c.t.Logf("kubectl %s\n%s", command, out)
	}
}
