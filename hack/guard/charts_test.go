//go:build guard

package guard

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"sigs.k8s.io/yaml"

	"github.com/dragonflycache/dragonflycache/hack/guard/internal/schema"
	"github.com/dragonflycache/dragonflycache/hack/guard/internal/surface"
)

var (
	withMonitoring = []string{"--set", "monitoring.podMonitor.enabled=true,monitoring.rules.enabled=true,monitoring.dashboard.enabled=true"}
	alertName      = regexp.MustCompile(`\balert: *"?(\w+)`)
)

// forEachChart runs a test on the directories of a released chart and of today's.
func forEachChart(t *testing.T, test func(t *testing.T, released, now string)) {
	forEachRelease(t, func(t *testing.T, released build) {
		for _, dir := range released.files(t, "charts/*") {
			name := filepath.Base(dir)
			t.Run(name, func(t *testing.T) { test(t, dir, filepath.Join(today.source, "charts", name)) })
		}
	})
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	check(t, yaml.Unmarshal([]byte(text), &value))
	return value
}

func render(t *testing.T, chart string, flags ...string) string {
	t.Helper()
	return output(t, chart, append([]string{"helm", "template", "shop", "."}, flags...)...)
}

func TestChartValuesAreKept(t *testing.T) {
	values := func(t *testing.T, chart string) surface.Surface {
		names := surface.Surface{}
		names.AddFields("values.yaml", decode[any](t, readFile(t, filepath.Join(chart, "values.yaml"))))
		return names
	}
	rules := func(t *testing.T, chart string) *schema.Schema {
		return decode[*schema.Schema](t, readFile(t, filepath.Join(chart, "values.schema.json")))
	}
	forEachChart(t, func(t *testing.T, released, now string) {
		expectKept(t, values(t, released), values(t, now))
		report(t, schema.Breaks("values", rules(t, released), rules(t, now)))
	})
}

// `helm upgrade --reuse-values` renders the new templates with the old chart's defaults, which lack every new value.
func TestChartsRenderWithReusedValues(t *testing.T) {
	forEachChart(t, func(t *testing.T, released, now string) {
		mixed := t.TempDir()
		check(t, os.CopyFS(mixed, os.DirFS(now)))
		check(t, os.WriteFile(filepath.Join(mixed, "values.yaml"), []byte(readFile(t, filepath.Join(released, "values.yaml"))), 0o600))
		var flags []string
		if filepath.Base(now) == "dfcache-operator" {
			flags = withMonitoring
		}
		expectKept(t, objectNames(t, render(t, released, flags...)), objectNames(t, render(t, mixed, flags...)))
	})
}

func objectNames(t *testing.T, rendered string) surface.Surface {
	names := surface.Surface{}
	for _, object := range manifestsIn(t, rendered) {
		names.Add(object.GetKind() + " " + object.GetName())
	}
	return names
}

func TestAlertsAreKept(t *testing.T) {
	expectNothingLost(t, func(t *testing.T, b build) surface.Surface {
		alerts := surface.Surface{}
		for _, match := range alertName.FindAllStringSubmatch(render(t, filepath.Join(b.source, "charts", "dfcache-operator"), withMonitoring...), -1) {
			alerts.Add(match[1])
		}
		return alerts
	})
}
