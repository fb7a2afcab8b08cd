package controllers_test

import (
	"context"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	eventsv1 "k8s.io/api/events/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	ctrlclient "sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/testbed"
)

const (
	quicklyBusy = "config: {busy-reply-threshold: '200'}"
	endlessRead = "while true do end"
	// endlessWrite cannot be killed.
	endlessWrite = "redis.call('set', 'half', 1) while true do end"
)

func (c *cache) hang(script string) (advice string) {
	c.t.Helper()
	client := c.client()
	go client.Eval(context.Background(), script, nil)
	return c.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "PrimaryStuck").Message
}

// followAdvice runs the plugin as a message says to.
func (c *cache) followAdvice(message string) {
	c.t.Helper()
	command := regexp.MustCompile(`run: kubectl dfcache ([^.]+)`).FindStringSubmatch(message)
	if command == nil {
		c.t.Fatalf("no command in %q", message)
	}
	_, err := c.plugin(strings.Fields(command[1])...)
	c.check(err)
}

func TestEachRemedyForAStuckPrimaryWorks(t *testing.T) {
	s := newSite(t)
	s.operator.Kill()
	metrics := fmt.Sprint("127.0.0.1:", s.freePort())
	s.startOperator("--metrics-bind-address", metrics)
	c := s.start("x", quicklyBusy, "failover: {mode: Manual, leaseDuration: 4s, stuckTimeout: 5s}")
	c.seed()
	contains(t, c.hang(endlessRead), "SCRIPT KILL")
	c.event("PrimaryStuck", "does not end")
	equal(t, "the metric", c.metric(metrics, `dfcache_operator_cache_trouble\{.*reason="PrimaryStuck"`), 1)
	c.check(c.client().ScriptKill(t.Context()).Err())
	equal(t, "the primary", c.healthy().Primary, "x-0")

	advice, stuck := c.hang(endlessWrite), c.pod("x-0").UID
	contains(t, c.request("gentle", "").Message, "is stuck")
	c.followAdvice(advice)
	equal(t, "the primary", c.healthy().Primary, "x-1")
	if c.pod("x-0").UID == stuck {
		t.Error("the stuck pod was not replaced")
	}
	c.holdsSeed("x-0")
	equal(t, "half a script", c.client().Exists(t.Context(), "half").String(), "exists half: 0")
}

func TestTheOperatorReplacesAStuckPrimaryInTime(t *testing.T) {
	c := newSite(t).start("x", quicklyBusy, "failover: {leaseDuration: 4s, stuckTimeout: 5s}")
	c.seed()
	contains(t, c.hang(endlessWrite), "The operator does that after 5s")
	status := c.recovered(1)
	equal(t, "the failover", status.Primary+" "+status.LastFailover.Reason, "x-1 PrimaryStuck")
	c.holdsSeed("x-0")
}

func TestForceRestartsAnOnlyPodThatIsStuckFromItsSnapshot(t *testing.T) {
	c := newSite(t).start("x", quicklyBusy, "replicas: 1, failover: {leaseDuration: 2s}, persistence: {volumeClaim: {size: 1Gi}}")
	c.seed()
	c.check(c.client().Save(t.Context()).Err())
	advice := c.hang(endlessWrite)
	contains(t, advice, "No other pod has the data")
	c.followAdvice(advice)
	c.healthy()
	c.holdsSeed("x-0")
	equal(t, "half a script", c.client().Exists(t.Context(), "half").String(), "exists half: 0")
	c.condition(v1alpha1.ConditionDataLost, metav1.ConditionTrue, "SnapshotBehind")
}

func TestReadyIsFalseWhileWritesAreHeldOrRefused(t *testing.T) {
	c := newSite(t).start("x")
	c.check(c.client().Do(t.Context(), "CLIENT", "PAUSE", 600_000, "WRITE").Err())
	contains(t, c.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "ClientsPaused").Message, "CLIENT UNPAUSE")
	c.check(c.client().ClientUnpause(t.Context()).Err())
	c.healthy()

	c.edit("config: {min-replicas-to-write: 2}")
	contains(t, c.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "TooFewReplicas").Message, "raise spec.replicas")
	c.edit("replicas: 3")
	c.healthy()
	c.check(c.client().Set(t.Context(), "k", "v", 0).Err())
}

func TestPodsKeepRoomForDataThatDoesNotFit(t *testing.T) {
	const values = 400 // of 100 KiB
	for name, spec := range map[string]struct{ before, lowered, limit string }{
		"derived limit": {"maxMemory: 128Mi", "maxMemory: 16Mi", "66Mi"},
		"own limit": {
			"maxMemory: '', resources: {limits: {memory: 256Mi}}, persistence: {volumeClaim: {size: 1Gi}}", "resources: {limits: {memory: 66Mi}}", "66Mi",
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := newSite(t).start("x", "cacheMode: false", spec.before)
			client := c.client()
			for i := range values {
				c.check(client.Set(t.Context(), fmt.Sprint(i), strings.Repeat("v", 100<<10), 0).Err())
			}
			c.edit(spec.lowered)
			contains(t, c.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "DataDoesNotFit").Message, "delete keys")
			c.event("DataDoesNotFit", "raise spec.maxMemory")
			replaced := c.pod("x-1").UID
			c.deletePods("x-1")
			c.await("every pod is back", func(s *v1alpha1.DragonflyCacheStatus) bool {
				return c.pod("x-1").UID != replaced && s.ReadyReplicas == 2 && !meta.IsStatusConditionTrue(s.Conditions, v1alpha1.ConditionProgressing)
			})
			equal(t, "keys on the new pod", c.podClient("x-1").DBSize(t.Context()).Val(), values)
			if limit := c.pod("x-1").Spec.Containers[0].Resources.Limits.Memory(); limit.Value() < values*110<<10+48<<20 {
				t.Errorf("the new pod has only %s", limit)
			}

			c.check(c.client().FlushAll(t.Context()).Err())
			equal(t, "held memory", c.healthy().HeldMemory, "")
			c.deletePods("x-1")
			c.eventually("a new pod has the limit that the spec asks for", func() bool {
				containers := c.pod("x-1").Spec.Containers
				return containers != nil && containers[0].Resources.Limits.Memory().String() == spec.limit
			})
		})
	}
}

func TestAVolatilePolicyThatCanEvictEnoughIsNotSaidToRefuseWrites(t *testing.T) {
	c := newSite(t).start("x", "replicas: 1, maxMemory: 128Mi, evictionPolicy: volatile-lru")
	client := c.client()
	for i := range 300 {
		c.check(client.Set(t.Context(), fmt.Sprint(i), strings.Repeat("v", 100<<10), time.Hour).Err())
	}
	c.edit("maxMemory: 16Mi")
	c.await("the data fits", func(s *v1alpha1.DragonflyCacheStatus) bool {
		return isHealthy(s) && s.HeldMemory == "" && s.MaxMemory == "16Mi"
	})
	var events eventsv1.EventList
	c.check(bed.Client.List(t.Context(), &events, ctrlclient.InNamespace(c.namespace)))
	for _, event := range events.Items {
		if event.Reason == "DataDoesNotFit" {
			t.Error(event.Note)
		}
	}
}

func TestKillingEveryServerSaysSinceWhenWritesAreLost(t *testing.T) {
	c := newSite(t).start("x", hasty, "persistence: {volumeClaim: {size: 1Gi}}")
	c.seed()
	c.check(c.client().Save(t.Context()).Err())
	savedAt := time.Unix(c.client().LastSave(t.Context()).Val(), 0)
	c.check(c.client().Set(t.Context(), "late", 1, 0).Err())
	bed.SetFaults(c.namespace, testbed.Faults{CrashLooping: []string{"x-0", "x-1"}})
	c.server("x-1").Kill()
	c.server("x-0").Kill()
	bed.SetFaults(c.namespace, testbed.Faults{})

	message := c.condition(v1alpha1.ConditionDataLost, metav1.ConditionTrue, "SnapshotBehind").Message
	since, err := time.Parse(time.RFC3339, strings.Fields(strings.TrimPrefix(message, "writes since "))[0])
	c.check(err)
	if since.After(savedAt) || savedAt.Sub(since) > time.Minute {
		t.Errorf("the snapshot was finished at %s, but: %s", savedAt, message)
	}
	c.event("SnapshotBehind", "spec.persistence.schedule")
	c.pluginShows(`Data lost: .* SnapshotBehind: writes since`)
	c.healthy()
	c.handOver("a", "x-1")
	equal(t, "after a handover", meta.FindStatusCondition(c.get().Status.Conditions, v1alpha1.ConditionDataLost), nil)
}

func TestEachRemedyForLostWritesKeepsAWrite(t *testing.T) {
	t.Run("WAIT", func(t *testing.T) {
		c := newSite(t).start("x")
		client := c.client()
		c.check(client.Set(t.Context(), "kept", 1, 0).Err())
		equal(t, "replicas that have it", client.Wait(t.Context(), 1, patience/2).Val(), 1)
		c.server("x-0").Kill()
		contains(t, c.condition(v1alpha1.ConditionDataLost, metav1.ConditionTrue, "PrimaryLost").Message, "WAIT")
		c.recovered(1)
		equal(t, "the write", c.client().Get(t.Context(), "kept").Val(), "1")
	})
	t.Run("schedule", func(t *testing.T) {
		c := newSite(t).start("x", "replicas: 1, persistence: {volumeClaim: {size: 1Gi}, schedule: '@every 3s'}")
		client := c.client()
		c.check(client.Set(t.Context(), "kept", 1, 0).Err())
		c.eventually("a scheduled snapshot has it", func() bool {
			return strings.Contains(client.Info(t.Context(), "persistence").Val(), "rdb_changes_since_last_save:0\r")
		})
		c.server("x-0").Kill()
		contains(t, c.condition(v1alpha1.ConditionDataLost, metav1.ConditionTrue, "SnapshotBehind").Message, "spec.persistence.schedule")
		c.recovered(1)
		equal(t, "the write", c.client().Get(t.Context(), "kept").Val(), "1")
	})
}
