package controllers

import (
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"

	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

func TestAShardsOrderPutsUpkeepOffButNotForGood(t *testing.T) {
	var h haste
	for second, step := range []struct{ wanted, allowed bool }{
		{false, false}, {true, true}, {true, true}, {true, true}, {true, false}, {true, true}, {false, false},
	} {
		if got := h.allows(step.wanted, time.Unix(int64(second), 0)); got != step.allowed {
			t.Errorf("in second %d: got %v", second, got)
		}
	}
}

func TestAShardsOrderLetsNoPodGoUnvetted(t *testing.T) {
	p := &pass{memo: &memo{}, set: &appsv1.StatefulSet{}, urgent: true}
	p.plan.Steps = []topology.Step{{Member: &topology.Member{Said: &control.Status{}}, Delete: &topology.Event{}}}
	if err := p.vetPods(t.Context()); err != nil || len(p.plan.Steps) > 0 {
		t.Errorf("the steps are %+v, and the error is %v", p.plan.Steps, err)
	}
}
