package topology

import (
	"time"

	"github.com/dragonflycache/dragonflycache/controllers/resources"
)

// budgetPatience is how long a cache that lacks a pod may block drains that would not empty it.
const budgetPatience = 10 * time.Minute

// Budget is what the cache's PodDisruptionBudget lets a drain evict.
type Budget int

// The budgets.
const (
	// BudgetNone lets any pod go.
	BudgetNone Budget = iota
	// BudgetOneAtATime lets a ready pod go only while all are ready.
	BudgetOneAtATime
	// BudgetKeepOne lets any pod go but the last that is ready.
	BudgetKeepOne
	// BudgetKeepPrimary lets any pod go but the primary.
	BudgetKeepPrimary
	// BudgetKeepQuorum lets any pod go but those that writes need under spec.syncReplicas.
	BudgetKeepQuorum
)

func (d *decision) budget() Budget {
	writer := d.status.Writer
	working := d.where(func(m *Member) bool { return !m.Leaving() && (m.Synced(writer) || m.Runs(writer) && m.Said.Serving()) })
	if len(working) >= int(d.Spec.Replicas) || d.memory.completeAt.IsZero() {
		d.memory.completeAt = d.Now
	}
	// A replica that has lost its link is ready to its kubelet, but is no copy of what the primary has.
	stale := func(m *Member) bool { return !m.Unready && !m.Runs(writer) }
	switch {
	case d.Spec.Replicas == 1:
		return BudgetNone
	case d.plan.GuardsLastCopy && d.any(stale):
		return BudgetKeepPrimary
	case d.Now.Sub(d.memory.completeAt) <= budgetPatience:
		return BudgetOneAtATime
	case d.Spec.SyncReplicas > 0:
		return BudgetKeepQuorum
	case resources.Evicts(d.Spec):
		return BudgetNone
	default:
		return BudgetKeepOne
	}
}

func (d *decision) guardsLastCopy() bool {
	writer := d.status.Writer
	return d.Spec.Replicas > 1 && resources.KeepsData(d.Spec) && !d.plan.Settling &&
		d.any(func(m *Member) bool { return m.Runs(writer) && m.Said.Serving() }) &&
		!d.any(func(m *Member) bool { return m.Synced(writer) })
}
