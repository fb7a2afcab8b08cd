package controllers

import (
	"fmt"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

func TestFailoverCountersAreExportedBeforeTheirFirstEvent(t *testing.T) {
	m, registry := newMetrics(), prometheus.NewRegistry()
	registry.MustRegister(m.failovers)
	m.observe(&v1alpha1.DragonflyCache{}, &v1alpha1.DragonflyCacheStatus{})
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	atZero := map[string]bool{}
	for _, series := range families[0].GetMetric() {
		labels := map[string]string{}
		for _, label := range series.GetLabel() {
			labels[label.GetName()] = label.GetValue()
		}
		atZero[fmt.Sprint(labels["reason"], " ", labels["result"])] = series.GetCounter().GetValue() == 0
	}
	for _, outcome := range []string{"PrimaryLost Succeeded", "ColdStart Succeeded", "Requested Succeeded", "Requested Refused", "Rollout Aborted"} {
		if !atZero[outcome] {
			t.Errorf("%s is not exported as 0: %v", outcome, atZero)
		}
	}
}
