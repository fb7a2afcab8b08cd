package controllers

import (
	"errors"

	"github.com/prometheus/client_golang/prometheus"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
)

// outcomes lists the reasons for which a change of primary can end with each result.
var outcomes = map[v1alpha1.FailoverResult][]string{
	v1alpha1.FailoverSucceeded: {
		topology.ReasonRequested, topology.ReasonRollout, topology.ReasonScaleDown, topology.ReasonTerminating,
		topology.ReasonPrimaryLost, topology.ReasonPrimaryStuck, topology.ReasonColdStart, topology.ReasonEpochAhead,
	},
	v1alpha1.FailoverAborted: {topology.ReasonRequested, topology.ReasonRollout, topology.ReasonScaleDown, topology.ReasonTerminating},
	v1alpha1.FailoverRefused: {topology.ReasonRequested},
}

// metrics are what the leading operator pod exports about caches.
type metrics struct {
	failovers                                *prometheus.CounterVec
	durations                                *prometheus.HistogramVec
	ready, degraded, replicas, readyReplicas *prometheus.GaugeVec
	trouble, lostAt                          *prometheus.GaugeVec
}

func newMetrics() *metrics {
	gauge := func(name, help string, labels ...string) *prometheus.GaugeVec {
		return prometheus.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, append([]string{"namespace", "cache"}, labels...))
	}
	return &metrics{
		failovers: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "dfcache_operator_failovers_total", Help: "Failovers, handovers and refused requests that have ended.",
		}, []string{"namespace", "cache", "reason", "result"}),
		durations: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "dfcache_operator_failover_duration_seconds", Help: "Time from deciding on a failover or handover to having a new primary.",
			Buckets: prometheus.ExponentialBuckets(0.01, 2, 14),
		}, []string{"reason"}),
		ready:         gauge("dfcache_operator_cache_ready", "1 while the cache's Ready condition is true."),
		degraded:      gauge("dfcache_operator_cache_degraded", "1 while the cache's Degraded condition is true."),
		replicas:      gauge("dfcache_operator_cache_replicas", "Pods that the cache's spec asks for."),
		readyReplicas: gauge("dfcache_operator_cache_ready_replicas", "The serving primary and its synced replicas."),
		trouble:       gauge("dfcache_operator_cache_trouble", "1 for each condition that tells of trouble, with its reason.", "condition", "reason"),
		lostAt:        gauge("dfcache_operator_cache_data_lost_timestamp_seconds", "When a change of primary last lost writes, or may have.", "reason"),
	}
}

func (m *metrics) perCache() []*prometheus.MetricVec {
	return []*prometheus.MetricVec{
		m.failovers.MetricVec, m.ready.MetricVec, m.degraded.MetricVec, m.replicas.MetricVec, m.readyReplicas.MetricVec, m.trouble.MetricVec, m.lostAt.MetricVec,
	}
}

func (m *metrics) register(registry prometheus.Registerer) error {
	err := registry.Register(m.durations)
	for _, vector := range m.perCache() {
		err = errors.Join(err, registry.Register(vector))
	}
	return err
}

func (m *metrics) forget(cache types.NamespacedName) {
	for _, vector := range m.perCache() {
		vector.DeletePartialMatch(prometheus.Labels{"namespace": cache.Namespace, "cache": cache.Name})
	}
}

// observe records a cache's stored status, and the failover that ended since the one before.
func (m *metrics) observe(cache *v1alpha1.DragonflyCache, before *v1alpha1.DragonflyCacheStatus) {
	status := &cache.Status
	holds := func(condition string) int32 {
		if meta.IsStatusConditionTrue(status.Conditions, condition) {
			return 1
		}
		return 0
	}
	for gauge, value := range map[*prometheus.GaugeVec]int32{
		m.ready: holds(v1alpha1.ConditionReady), m.degraded: holds(v1alpha1.ConditionDegraded),
		m.replicas: cache.Spec.Replicas, m.readyReplicas: status.ReadyReplicas,
	} {
		gauge.WithLabelValues(cache.Namespace, cache.Name).Set(float64(value))
	}
	m.observeTrouble(cache, before)
	// A counter that first appears at 1 shows no increase, so each starts at 0.
	for result, reasons := range outcomes {
		for _, reason := range reasons {
			m.failovers.WithLabelValues(cache.Namespace, cache.Name, reason, string(result))
		}
	}
	last := status.LastFailover
	if last == nil || last.FinishedAt == nil || before.LastFailover != nil && last.FinishedAt.Equal(before.LastFailover.FinishedAt) {
		return
	}
	m.failovers.WithLabelValues(cache.Namespace, cache.Name, last.Reason, string(last.Result)).Inc()
	if last.Result == v1alpha1.FailoverSucceeded {
		m.durations.WithLabelValues(last.Reason).Observe(last.FinishedAt.Sub(last.StartedAt.Time).Seconds())
	}
}

func (m *metrics) observeTrouble(cache *v1alpha1.DragonflyCache, before *v1alpha1.DragonflyCacheStatus) {
	for _, old := range before.Conditions {
		if now := meta.FindStatusCondition(cache.Status.Conditions, old.Type); now == nil || now.Reason != old.Reason || now.Status != old.Status {
			m.trouble.DeleteLabelValues(cache.Namespace, cache.Name, old.Type, old.Reason)
		}
	}
	for _, c := range cache.Status.Conditions {
		switch holds := c.Status == metav1.ConditionTrue; c.Type {
		case v1alpha1.ConditionProgressing, v1alpha1.ConditionReconciling:
		case v1alpha1.ConditionDataLost:
			// It outlasts the condition, which a handover may remove before the next scrape.
			m.lostAt.WithLabelValues(cache.Namespace, cache.Name, c.Reason).Set(float64(c.LastTransitionTime.Unix()))
		default:
			if holds != (c.Type == v1alpha1.ConditionReady) {
				m.trouble.WithLabelValues(cache.Namespace, cache.Name, c.Type, c.Reason).Set(1)
			}
		}
	}
}
