package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/yaml"
)

func TestAlerts(t *testing.T) {
	output(t, "promtool", "test", "rules", "testdata/alerts_test.yaml")
}

func TestMonitorsAndRulesTakeExtraLabels(t *testing.T) {
	manifests := output(t, template(operatorChart, "monitoring.podMonitor.enabled=true", "monitoring.rules.enabled=true",
		"monitoring.podMonitor.labels.release=kps", "monitoring.rules.labels.release=kps")...)
	objects := append(ofKind[metav1.PartialObjectMetadata](t, manifests, "PodMonitor"),
		ofKind[metav1.PartialObjectMetadata](t, manifests, "PrometheusRule")...)
	if len(objects) != 3 {
		t.Fatalf("rendered %d objects, want two monitors and the rules", len(objects))
	}
	for _, object := range objects {
		if object.Labels["release"] != "kps" || object.Labels["app.kubernetes.io/name"] != "dfcache-operator" {
			t.Errorf("%s %s has the labels %v", object.Kind, object.Name, object.Labels)
		}
	}
}

// promtool checks only rules, so each query is dressed as one.
func TestDashboardQueriesParse(t *testing.T) {
	manifests := output(t, template(operatorChart, "monitoring.dashboard.enabled=true")...)
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	if err := yaml.Unmarshal([]byte(ofKind[corev1.ConfigMap](t, manifests, "ConfigMap")[0].Data["dragonflycache.json"]), &dashboard); err != nil {
		t.Fatal(err)
	}
	rules := "groups:\n- name: dashboard\n  rules:\n"
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			rules += "  - record: query\n    expr: '" + strings.ReplaceAll(target.Expr, "$__rate_interval", "5m") + "'\n"
		}
	}
	path := filepath.Join(t.TempDir(), "rules.yaml")
	if err := os.WriteFile(path, []byte(rules), 0o600); err != nil {
		t.Fatal(err)
	}
	if report := output(t, "promtool", "check", "rules", "--lint=none", path); strings.Contains(report, " 0 rules") {
		t.Error(report)
	}
}
