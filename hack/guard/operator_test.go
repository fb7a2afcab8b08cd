//go:build guard

package guard

import (
	"crypto/rand"
	"os/exec"
	"strings"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/testbed"
	"github.com/dragonflycache/dragonflycache/hack/guard/internal/surface"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// The pods run today's server, so this also has each released operator manage it.
func TestOperatorMetricsAndRoutesAreKept(t *testing.T) {
	forEachRelease(t, func(t *testing.T, released build) {
		paths := released.candidatePaths(t)
		read := func(b build) surface.Surface {
			namespace := strings.ToLower(rand.Text())
			check(t, bed.CreateNamespace(t.Context(), namespace))
			metricsAddr, probeAddr := b.startOperator(t, namespace)
			failOverANewCache(t, namespace)

			offered := surface.Surface{}
			check(t, offered.AddMetrics(scrape(t, metricsAddr)))
			addRoutes(t, offered, "metrics port", metricsAddr, nil, paths)
			addRoutes(t, offered, "probe port", probeAddr, nil, paths)
			return offered
		}
		expectKept(t, read(released), read(today))
	})
}

func (b build) startOperator(t *testing.T, namespace string) (metricsAddr, probeAddr string) {
	metricsAddr, probeAddr = loopback(freePort(t)), loopback(freePort(t))
	var log strings.Builder
	cmd := exec.CommandContext(t.Context(), b.programs["dfcache-operator"], "--kubeconfig", bed.Kubeconfig,
		"--watch-namespaces", namespace, "--default-image", testbed.DefaultImage,
		"--metrics-bind-address", metricsAddr, "--health-probe-bind-address", probeAddr)
	cmd.Stderr = &log
	servers.DieWithParent(cmd)
	check(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Wait() // The end of the test's context kills it.
		if t.Failed() {
			t.Logf("the log of %s's operator ends:\n%s", b.name, log.String()[max(0, log.Len()-3000):])
		}
	})
	return metricsAddr, probeAddr
}

// failOverANewCache gives an operator something to report in each of its metrics.
func failOverANewCache(t *testing.T, namespace string) {
	cache := &v1alpha1.DragonflyCache{ObjectMeta: metav1.ObjectMeta{Namespace: namespace, Name: "shop"}}
	// With the default times, a busy machine could abort a handover or cause a failover.
	long := metav1.Duration{Duration: 30 * time.Second}
	cache.Spec.Failover.MaxPause, cache.Spec.Failover.DetectionTime, cache.Spec.Failover.LeaseDuration = long, long, long
	await := func(what string, holds func(*v1alpha1.DragonflyCacheStatus) bool) {
		servers.Eventually(t, what, func() bool {
			time.Sleep(50 * time.Millisecond)
			check(t, bed.Client.Get(t.Context(), client.ObjectKeyFromObject(cache), cache))
			status := &cache.Status
			return status.ReadyReplicas == 2 && meta.IsStatusConditionTrue(status.Conditions, v1alpha1.ConditionReady) && holds(status)
		})
	}
	check(t, bed.Client.Create(t.Context(), cache))
	await("the cache is ready", func(*v1alpha1.DragonflyCacheStatus) bool { return true })

	// Metrics follow the status, so only the second failover shows that the first is counted.
	for _, id := range []string{"first", "second"} {
		request := `{"spec": {"failover": {"request": {"id": "` + id + `"}}}}`
		check(t, bed.Client.Patch(t.Context(), cache, client.RawPatch(types.MergePatchType, []byte(request))))
		await("the "+id+" failover has succeeded", func(status *v1alpha1.DragonflyCacheStatus) bool {
			last := status.LastFailover
			if last == nil || last.ID != id || last.Result == v1alpha1.FailoverInProgress {
				return false
			}
			if last.Result != v1alpha1.FailoverSucceeded {
				t.Fatalf("the %s failover ended as %+v", id, *last)
			}
			return true
		})
	}
}
