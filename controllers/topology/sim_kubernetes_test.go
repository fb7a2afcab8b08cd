package topology

import (
	"slices"
	"time"

	"github.com/dragonflycache/dragonflycache/controllers/resources"
)

// applyObjects does to pods and the budget what the operator does with a plan.
func (w *world) applyObjects(plan Plan, size resources.Size) {
	for _, label := range plan.Labels {
		if p := w.byUID[label.Member.UID]; p.readable != label.Readable {
			p.readable = label.Readable
			w.logf("%s is readable: %t", p.name, p.readable)
		}
	}
	if !plan.Urgent() {
		w.budget = plan.Budget
	}
	for _, m := range plan.Grow {
		p := w.byUID[m.UID]
		w.after(w.upTo(3*time.Second), func() { p.limit = max(p.limit, size.Limit) })
	}
}

func (w *world) configure(p *pod, maxMemory int64) {
	p.maxMemory = maxMemory
	if maxMemory > resources.Capacity(p.limit) {
		w.violate("%s may hold %d bytes in a container of %d", p.name, maxMemory, p.limit)
	}
}

// drain evicts a pod if the budget allows it, by the rules of Kubernetes.
func (w *world) drain() {
	p, healthy := w.victim(), 0
	for _, other := range w.pods {
		if other.ready && !other.terminating {
			healthy++
		}
	}
	if p.ready && !p.terminating {
		healthy--
	}
	allowed := map[Budget]bool{
		BudgetNone:        true,
		BudgetOneAtATime:  healthy >= w.size-1,
		BudgetKeepOne:     healthy >= 1,
		BudgetKeepQuorum:  healthy >= int(min(w.api.spec.SyncReplicas+1, w.api.spec.Replicas-1)),
		BudgetKeepPrimary: p.name != w.api.status.Primary,
	}[w.budget] || w.bugs.ignoresBudget
	if !allowed {
		w.outcomes["EvictionRefused"]++
		return
	}
	w.logf("evict %s", p.name)
	p.terminating = true
}

// objectsSettled reports whether the read Service and the pods' sizes are as the spec asks.
func (w *world) objectsSettled() bool {
	return !slices.ContainsFunc(w.pods, func(p *pod) bool {
		readable := len(w.pods) == 1 || p.name != w.api.status.Primary
		return p.readable != readable || p.maxMemory != w.api.size().MaxMemory
	})
}

// checkReads holds through planned changes: the read Service leads to a pod with whole data.
func (w *world) checkReads() {
	serves := func(p *pod) bool { return p.readable && p.server != nil && !p.server.dead && p.server.state.Ready() }
	if !slices.ContainsFunc(w.pods, serves) {
		w.violate("at %s the read Service leads to no pod that can serve: %+v", w.now, w.podObjects())
	}
}
