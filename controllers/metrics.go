package controllers

import (
	"cmp"
	"errors"
	"strconv"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/internal/shards"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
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
	shards, resharding                       *prometheus.GaugeVec
	shardReady, shardSlots, shardMoving      *prometheus.GaugeVec
	// known has the key of each cache that has series.
	known sync.Map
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
		replicas:      gauge("dfcache_operator_cache_replicas", "Pods that the cache's spec asks for, in all shards."),
		readyReplicas: gauge("dfcache_operator_cache_ready_replicas", "The serving primaries and their synced replicas."),
		trouble:       gauge("dfcache_operator_cache_trouble", "1 for each condition that tells of trouble, with its reason.", "condition", "reason"),
		lostAt:        gauge("dfcache_operator_cache_data_lost_timestamp_seconds", "When a change of primary last lost writes, or may have.", "reason"),
		shards:        gauge("dfcache_operator_cache_shards", "Shards that the cache's spec asks for."),
		resharding:    gauge("dfcache_operator_cache_resharding", "1 while shards are being added, filled, emptied or removed."),
		shardReady:    gauge("dfcache_operator_shard_ready", "1 while the shard's clients can read and write.", "shard"),
		shardSlots:    gauge("dfcache_operator_shard_slots", "Slots that the shard owns.", "shard"),
		shardMoving:   gauge("dfcache_operator_shard_moving_slots", "Slots that are on their way from the shard to another.", "shard"),
	}
}

func (m *metrics) perCache() []*prometheus.MetricVec {
	return []*prometheus.MetricVec{
		m.failovers.MetricVec, m.ready.MetricVec, m.degraded.MetricVec, m.replicas.MetricVec, m.readyReplicas.MetricVec, m.trouble.MetricVec, m.lostAt.MetricVec,
		m.shards.MetricVec, m.resharding.MetricVec, m.shardReady.MetricVec, m.shardSlots.MetricVec, m.shardMoving.MetricVec,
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
	m.known.Delete(cache)
	for _, vector := range m.perCache() {
		vector.DeletePartialMatch(prometheus.Labels{"namespace": cache.Namespace, "cache": cache.Name})
	}
}

// observe records a cache's stored status, and the failover that ended since the one before. The status of a
// shard above 0 is summed up in its parent's, and its failovers count as the parent's.
func (m *metrics) observe(cache *v1alpha1.DragonflyCache, before *v1alpha1.DragonflyCacheStatus) {
	whole, shard := resources.ShardOf(cache)
	if shard == 0 {
		m.observeState(cache)
		m.observeShards(cache, before)
		m.observeTrouble(cache, before)
	}
	// A child that outlives its parent for a moment must not bring the series back.
	if _, known := m.known.Load(types.NamespacedName{Namespace: cache.Namespace, Name: whole}); known {
		m.observeFailover(cache, whole, before)
	}
}

func (m *metrics) observeState(cache *v1alpha1.DragonflyCache) {
	m.known.Store(client.ObjectKeyFromObject(cache), true)
	status, wanted := &cache.Status, int32(shards.Wanted(&cache.Spec))
	readyReplicas, resharding := status.ReadyReplicas, len(status.Shards) > 0 && len(status.Shards) != int(wanted)
	for _, row := range status.Shards {
		if row.Index > 0 {
			readyReplicas += row.ReadyReplicas
		}
		resharding = resharding || row.Move != nil || row.SlotCount < control.SlotCount/wanted
	}
	for gauge, value := range map[*prometheus.GaugeVec]int32{
		m.ready:    oneIf(meta.IsStatusConditionTrue(status.Conditions, v1alpha1.ConditionReady)),
		m.degraded: oneIf(meta.IsStatusConditionTrue(status.Conditions, v1alpha1.ConditionDegraded)),
		m.replicas: cache.Spec.Replicas * wanted, m.readyReplicas: readyReplicas, m.shards: wanted, m.resharding: oneIf(resharding),
	} {
		gauge.WithLabelValues(cache.Namespace, cache.Name).Set(float64(value))
	}
}

func oneIf(holds bool) int32 {
	if holds {
		return 1
	}
	return 0
}

func (m *metrics) observeShards(cache *v1alpha1.DragonflyCache, before *v1alpha1.DragonflyCacheStatus) {
	rows := cache.Status.Shards
	for index := len(rows); index < len(before.Shards); index++ {
		for _, gauge := range []*prometheus.GaugeVec{m.shardReady, m.shardSlots, m.shardMoving} {
			gauge.DeleteLabelValues(cache.Namespace, cache.Name, strconv.Itoa(index))
		}
	}
	for index, row := range rows {
		moving := cmp.Or(row.Move, &v1alpha1.MoveProgress{}).SlotCount
		for gauge, value := range map[*prometheus.GaugeVec]int32{m.shardReady: oneIf(row.Ready), m.shardSlots: row.SlotCount, m.shardMoving: moving} {
			gauge.WithLabelValues(cache.Namespace, cache.Name, strconv.Itoa(index)).Set(float64(value))
		}
	}
}

func (m *metrics) observeFailover(cache *v1alpha1.DragonflyCache, whole string, before *v1alpha1.DragonflyCacheStatus) {
	// A counter that first appears at 1 shows no increase, so each starts at 0.
	for result, reasons := range outcomes {
		for _, reason := range reasons {
			m.failovers.WithLabelValues(cache.Namespace, whole, reason, string(result))
		}
	}
	last := cache.Status.LastFailover
	if last == nil || last.FinishedAt == nil || before.LastFailover != nil && last.FinishedAt.Equal(before.LastFailover.FinishedAt) {
		return
	}
	m.failovers.WithLabelValues(cache.Namespace, whole, last.Reason, string(last.Result)).Inc()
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
