package controllers

import (
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

func TestTheBudgetGoesOnlyAfterTenMinutesWithoutAPod(t *testing.T) {
	p := &pass{memo: &memo{}, cache: &v1alpha1.DragonflyCache{}, now: time.Unix(1e9, 0)}
	p.cache.Spec.Replicas = 2
	p.cache.Status.Conditions = []metav1.Condition{{Type: v1alpha1.ConditionDegraded, Status: metav1.ConditionTrue, Reason: "SettingRejected"}}
	for i, step := range []struct {
		after time.Duration
		ready int32
		want  bool
	}{
		{0, 1, true}, {time.Hour, 2, true}, {time.Second, 1, true}, {9 * time.Minute, 1, true}, {time.Minute, 1, false}, {time.Second, 2, true},
	} {
		p.now, p.cache.Status.ReadyReplicas = p.now.Add(step.after), step.ready
		if p.noteShortage(); p.wantsBudget() != step.want {
			t.Errorf("step %d, %+v: got %t", i, step, p.wantsBudget())
		}
	}
}
