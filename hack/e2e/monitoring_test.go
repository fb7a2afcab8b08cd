//go:build e2e && linux

package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

func TestAlertsAndDashboardNameMetricsThatExist(t *testing.T) {
	t.Parallel()
	c := newCache(t, v1alpha1.DragonflyCacheSpec{MaxMemory: "16Mi", ClusterProtocol: true})
	fill(t, c.connect(), "key:", batch, 0)
	// Some series exist only while there is trouble to tell of.
	c.killPrimary()
	c.edit(`{"config": {"no-such-setting": 1}}`)
	c.awaitReason(v1alpha1.ConditionDegraded, "SettingRejected")
	var exported string
	for _, pod := range append(c.pods(), operatorPods(t)...) {
		if pod.DeletionTimestamp == nil {
			exported += scrape(t, pod)
		}
	}
	for _, file := range []string{"alerts.yaml", "dashboard.json"} {
		text, err := os.ReadFile(operatorChart + "/files/" + file)
		check(t, err)
		for _, name := range regexp.MustCompile(`dfcache_\w+`).FindAllString(string(text), -1) {
			if !strings.Contains(exported, "\n"+name+" ") && !strings.Contains(exported, "\n"+name+"{") {
				t.Errorf("%s names %s, which no pod exports", file, name)
			}
		}
	}
}

// scrape reads the port that the PodMonitors name.
func scrape(t testing.TB, pod corev1.Pod) string {
	t.Helper()
	for _, port := range pod.Spec.Containers[0].Ports {
		if port.Name == "metrics" {
			response, err := http.Get(fmt.Sprintf("http://%s:%d/metrics", pod.Status.PodIP, port.ContainerPort))
			check(t, err)
			defer response.Body.Close()
			body, err := io.ReadAll(response.Body)
			check(t, err)
			return string(body)
		}
	}
	t.Fatalf("%s has no port named metrics", pod.Name)
	return ""
}
