//go:build e2e && linux

package e2e

import (
	"crypto/rand"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

func TestDeletingAndDrainingThePrimaryLoseNothing(t *testing.T) {
	c := newCache(t, threePods())
	c.seed()
	load := c.startPatientWriter()
	c.deletePrimary()
	c.drainPrimary()
	load.finishUnharmed(2)
	c.checkSeeded()
}

func TestBrokenRolloutSparesThePrimaryAndACorrectedOneRolls(t *testing.T) {
	t.Parallel()
	c := newCache(t, threePods())
	c.seed()
	before, load := c.primary(), c.startPatientWriter()

	c.edit(`{"image": "localhost/no-such-image:1"}`)
	c.await("a condition that names the cause", func(status v1alpha1.DragonflyCacheStatus) bool {
		degraded := meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionDegraded)
		return strings.Contains(degraded.Reason+degraded.Message, "ImagePull")
	})
	if containerID(c.primary()) != containerID(before) {
		t.Fatal("the broken rollout touched the primary")
	}

	c.roll(`"image": "` + before.Spec.Containers[0].Image + `"`)
	load.finishUnharmed(3)
	c.checkSeeded()
}

func TestScalingDownHandsOverFirst(t *testing.T) {
	t.Parallel()
	c := newCache(t, v1alpha1.DragonflyCacheSpec{MaxMemory: "64Mi"})
	c.seed()
	load := c.startPatientWriter()
	scale := func(replicas string) {
		run(t, "kubectl", "scale", "--namespace", c.namespace, "dfc", cacheName, "--replicas", replicas)
		c.awaitHealthy()
	}
	scale("5")
	c.failOver("shop-4")
	scale("2")
	load.finishUnharmed(1)
	c.checkSeeded()
}

func (c *cache) deletePrimary() {
	c.t.Helper()
	old := c.primary()
	check(c.t, kube.Delete(ctx, old))
	c.awaitSuccessorOf(old)
	c.awaitReplacementOf(*old)
}

func (c *cache) drainPrimary() {
	c.t.Helper()
	old := c.primary()
	c.drain(old.Spec.NodeName)
	c.awaitSuccessorOf(old)
	c.awaitReplacementOf(*old)
}

// roll restarts every pod, together with any further changes to the spec, given as JSON fields.
func (c *cache) roll(fields ...string) {
	c.t.Helper()
	old := c.pods()
	c.edit("{%s}", strings.Join(append(fields, `"pod": {"annotations": {"rollout": "`+rand.Text()+`"}}`), ", "))
	c.awaitReplacementOf(old...)
}

func (c *cache) awaitReplacementOf(old ...corev1.Pod) {
	c.t.Helper()
	eventually(c.t, "pods to be replaced", func() error {
		pods := c.pods()
		for _, pod := range pods {
			for _, gone := range old {
				if pod.UID == gone.UID {
					return expect(false, pod.Name)
				}
			}
		}
		return expect(len(pods) == int(c.get().Spec.Replicas), len(pods))
	})
	c.awaitHealthy()
}
