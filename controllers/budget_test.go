package controllers

import (
	"fmt"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

func budgetPass(evicts bool) *pass {
	p := &pass{memo: &memo{}, cache: &v1alpha1.DragonflyCache{}, now: time.Unix(1e9, 0)}
	p.cache.Name, p.cache.Spec.Replicas, p.cache.Spec.CacheMode, p.plan.Status = "x", 2, &evicts, &p.cache.Status
	return p
}

func describeBudget(p *pass) string {
	p.noteShortage()
	budget, wanted := p.budget()
	if !wanted {
		return "none"
	}
	spec := budget.Spec
	return fmt.Sprint("max ", spec.MaxUnavailable, " min ", spec.MinAvailable, " ", *spec.UnhealthyPodEvictionPolicy, " ", len(spec.Selector.MatchLabels))
}

func TestTheBudgetLoosensAfterTenMinutesWithoutAPod(t *testing.T) {
	for evicts, want := range map[bool][2]string{
		true:  {"max 1 min <nil> AlwaysAllow 1", "none"},
		false: {"max 1 min <nil> IfHealthyBudget 1", "max <nil> min 1 IfHealthyBudget 1"},
	} {
		p := budgetPass(evicts)
		p.cache.Status.Conditions = []metav1.Condition{{Type: v1alpha1.ConditionDegraded, Status: metav1.ConditionTrue, Reason: "SettingRejected"}}
		for i, step := range []struct {
			after time.Duration
			ready int32
			loose int
		}{
			{0, 1, 0}, {time.Hour, 2, 0}, {time.Second, 1, 0}, {9 * time.Minute, 1, 0}, {time.Minute, 1, 1}, {time.Second, 2, 0},
		} {
			p.now, p.cache.Status.ReadyReplicas = p.now.Add(step.after), step.ready
			if got := describeBudget(p); got != want[step.loose] {
				t.Errorf("evicts %t, step %d: got %s, want %s", evicts, i, got, want[step.loose])
			}
		}
	}
}

func TestAReplicaWithNoLinkDoesNotCountAsACopy(t *testing.T) {
	p := budgetPass(false)
	ready := &corev1.Pod{Status: corev1.PodStatus{Conditions: []corev1.PodCondition{{Type: corev1.PodReady, Status: corev1.ConditionTrue}}}}
	p.pods, p.cache.Status.Writer = map[string]*corev1.Pod{"x-0": ready, "x-1": ready}, &v1alpha1.Writer{BootID: "0"}
	replica := &control.Status{Role: control.RoleReplica, Whole: true, Upstream: control.Upstream{Primary: control.Peer{BootID: "0"}}}
	p.members = []topology.Member{{Name: "x-0", Said: &control.Status{BootID: "0", Role: control.RolePrimary}}, {Name: "x-1", Said: replica}}
	for link, want := range map[control.Link]string{
		control.LinkUp: "max 1 min <nil> IfHealthyBudget 1", control.LinkDown: "max <nil> min 1 IfHealthyBudget 2",
	} {
		if replica.Upstream.Link = link; describeBudget(p) != want {
			t.Errorf("link %s: got %s, want %s", link, describeBudget(p), want)
		}
	}
}
