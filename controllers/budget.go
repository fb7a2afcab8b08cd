package controllers

import (
	"slices"
	"time"

	policyv1 "k8s.io/api/policy/v1"

	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
)

// budgetPatience is how long a cache that lacks a pod may block drains that would not empty it.
const budgetPatience = 10 * time.Minute

// noteShortage times how long the cache has lacked a pod. Degraded cannot tell: it may be older, for another reason.
func (p *pass) noteShortage() {
	if p.cache.Status.ReadyReplicas >= p.cache.Spec.Replicas || p.memo.completeAt.IsZero() {
		p.memo.completeAt = p.now
	}
}

// budget returns the disruption budget, and whether the cache should have it now.
func (p *pass) budget() (budget *policyv1.PodDisruptionBudget, wanted bool) {
	cache, patient := p.cache, p.now.Sub(p.memo.completeAt) <= budgetPatience
	// A replica that has lost its link is ready to its kubelet, but is no copy of what the primary has.
	stale := func(m topology.Member) bool { return !m.Runs(cache.Status.Writer) && podReady(p.pods[m.Name]) }
	switch {
	case cache.Spec.Replicas == 1 || resources.Evicts(&cache.Spec):
		return resources.DisruptionBudget(cache), cache.Spec.Replicas > 1 && patient
	case p.guardsLastCopy() && slices.ContainsFunc(p.members, stale):
		return resources.LastCopyBudget(cache, resources.PrimarySelector(cache)), true
	case patient:
		return resources.DisruptionBudget(cache), true
	default:
		return resources.LastCopyBudget(cache, resources.Selector(cache.Name)), true
	}
}

// guardsLastCopy reports whether only the primary has data that must not be given up to a drain.
func (p *pass) guardsLastCopy() bool {
	spec, primary := &p.cache.Spec, p.primary()
	synced := func(m topology.Member) bool { return m.Synced(p.plan.Status.Writer) }
	return spec.Replicas > 1 && !resources.Evicts(spec) && primary != nil && primary.Said.Serving() &&
		!p.plan.Settling && !slices.ContainsFunc(p.members, synced)
}
