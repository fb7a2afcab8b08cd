package main

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	lua "github.com/yuin/gopher-lua"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/yaml"
)

// sample returns the YAML block of a page in docs/kubernetes that starts with the text.
func sample(t *testing.T, page, start string) []byte {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("../../docs/kubernetes", page))
	if err != nil {
		t.Fatal(err)
	}
	_, rest, found := strings.Cut(string(text), "```yaml\n"+start)
	if !found {
		t.Fatalf("no sample in %s starts with %q", page, start)
	}
	block, _, _ := strings.Cut(rest, "```")
	return []byte(start + block)
}

func TestTheDocumentedPrometheusConfig(t *testing.T) {
	config := sample(t, "monitoring.md", "rule_files:")
	// Debian builds promtool without Kubernetes discovery, so that part is tried on the chart's pod.
	discovery := regexp.MustCompile(`(?s) *kubernetes_sd_configs:.*?label: "(.*?)"}\n`).FindSubmatch(config)
	if discovery == nil {
		t.Fatalf("no pod selector in:\n%s", config)
	}
	pod := ofKind[appsv1.Deployment](t, output(t, template(operatorChart)...), "Deployment")[0].Spec.Template
	if selector, err := labels.Parse(string(discovery[1])); err != nil || !selector.Matches(labels.Set(pod.Labels)) {
		t.Errorf("%s does not select %v: %v", discovery[1], pod.Labels, err)
	}

	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(operatorChart, "files"))); err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(dir, "prometheus.yml")
	if err := os.WriteFile(path, bytes.Replace(config, discovery[0], nil, 1), 0o600); err != nil {
		t.Fatal(err)
	}
	if report := output(t, "promtool", "check", "config", path); !strings.Contains(report, "1 rule files found") {
		t.Error(report)
	}
}

// Argo CD runs a health check in gopher-lua, with the resource in the global obj.
func TestTheDocumentedArgoCDHealthCheck(t *testing.T) {
	var settings corev1.ConfigMap
	if err := yaml.UnmarshalStrict(sample(t, "install.md", "data:"), &settings); err != nil {
		t.Fatal(err)
	}
	script := settings.Data["resource.customizations.health.dragonflycache.io_DragonflyCache"]
	current := func(holding ...string) string {
		conditions := `{type = "Degraded", status = "False", message = ""}`
		for _, kind := range holding {
			conditions += `, {type = "` + kind + `", status = "True", message = "why ` + kind + `"}`
		}
		return `{observedGeneration = 2, phase = "the phase", conditions = {` + conditions + `}}`
	}
	for status, want := range map[string]string{
		"nil":                      "Progressing: Waiting for the operator",
		"{observedGeneration = 1}": "Progressing: Waiting for the operator",

		current("Ready"):                            "Healthy: why Ready",
		current("Ready", "Degraded"):                "Degraded: why Degraded",
		current("Ready", "Degraded", "Progressing"): "Progressing: why Progressing",
		current("Ready", "Progressing", "Stalled"):  "Degraded: why Stalled",
		current(): "Degraded: the phase",
	} {
		state := lua.NewState()
		defer state.Close()
		if err := state.DoString("obj = {metadata = {generation = 2}, status = " + status + "}\n" + script); err != nil {
			t.Fatal(err)
		}
		health := state.Get(-1)
		if got := state.GetField(health, "status").String() + ": " + state.GetField(health, "message").String(); got != want {
			t.Errorf("%s gives %q, want %q", status, got, want)
		}
	}
}
