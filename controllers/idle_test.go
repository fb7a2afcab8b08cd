package controllers_test

import (
	"flag"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/testbed"
)

var (
	idleCaches = flag.Int("caches", 3, "running caches in TestAnIdleOperatorWritesNothing")
	idlePairs  = flag.Int("pairs", 2, "how many of those have two pods; the rest have one, to spare the machine")
)

func podsOf(idleCache int) int {
	if idleCache < *idlePairs {
		return 2
	}
	return 1
}

// metric sums the series that match a pattern.
func (s *site) metric(addr, pattern string) (sum float64) {
	response, err := http.Get("http://" + addr + "/metrics")
	s.check(err)
	defer func() { _ = response.Body.Close() }()
	page, err := io.ReadAll(response.Body)
	s.check(err)
	for _, match := range regexp.MustCompile(`(?m)^`+pattern+`\S* (\S+)$`).FindAllSubmatch(page, -1) {
		value, err := strconv.ParseFloat(string(match[len(match)-1]), 64)
		s.check(err)
		sum += value
	}
	return sum
}

func TestAnIdleOperatorWritesNothing(t *testing.T) {
	s := newSite(t)
	s.operator.Kill()
	addr := fmt.Sprint("127.0.0.1:", s.freePort())
	s.startOperator("--metrics-bind-address", addr)
	bed.SetFaults(s.namespace, testbed.Faults{Unschedulable: []string{"stuck-0", "stuck-1"}})
	s.create("stuck").condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "Unschedulable")
	var caches []*cache
	for len(caches) < *idleCaches {
		first := len(caches)
		for i := first; i < min(first+10, *idleCaches); i++ {
			caches = append(caches, s.create(fmt.Sprint("c", i), fmt.Sprint("replicas: ", podsOf(i))))
		}
		for i := first; i < len(caches); i++ {
			c := caches[i]
			c.healthy()
			c.routes(c.name+"-read", fmt.Sprint(c.name, "-", podsOf(i)-1))
		}
	}
	caches[0].handOver("a", "c0-1")
	equal(t, "handovers counted", s.metric(addr, `dfcache_operator_failovers_total.*reason="Requested",result="Succeeded"`), 1)
	equal(t, "handovers timed", s.metric(addr, `dfcache_operator_failover_duration_seconds_count`), 1)
	equal(t, "ready caches", int(s.metric(addr, `dfcache_operator_cache_ready\{`)), len(caches))

	// Every cache is reconciled at least every ten seconds.
	const writes = `rest_client_requests_total.*method="(POST|PUT|PATCH|DELETE)"`
	last, quietSince := 0.0, time.Now()
	s.eventually("there is no write for a whole round", func() bool {
		time.Sleep(time.Second)
		if now := s.metric(addr, writes); now != last {
			last, quietSince = now, time.Now()
		}
		return last > 0 && time.Since(quietSince) > 11*time.Second
	})
	cpu := s.metric(addr, "process_cpu_seconds_total")
	time.Sleep(2 * time.Second)
	t.Logf("%d caches, %d of two pods: %.0f MiB resident, %.2f cores", len(caches), *idlePairs, s.metric(addr, "process_resident_memory_bytes")/(1<<20), (s.metric(addr, "process_cpu_seconds_total")-cpu)/2)
}
