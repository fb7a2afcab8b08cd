package move

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/control"
)

// Hidden returns the slots whose keys must not show while the data has this record.
func Hidden(r *control.SlotRecord) control.Slots {
	if r.Step == control.StepSending || r.Step == control.StepServing {
		return r.Stale
	}
	return r.Stale.Union(r.Moving)
}

// Readable returns the slots for which a server that is not primary may serve reads. The map may be nil.
func Readable(r *control.SlotRecord, cluster *control.Cluster) control.Slots {
	complete := r.Complete()
	if cluster == nil || cluster.Revision < r.Revision {
		return complete.Slots().Without(Hidden(r))
	}
	owned := cluster.Owned
	if len(owned) == 0 {
		owned = owned.With(cluster.Shards[cluster.Self].Slots, 0)
	}
	return owned.Current(complete).Without(Hidden(r))
}

func (m *Machine) wantedRouting() Routing {
	switch {
	case m.order == nil && m.waits:
		return Routing{Held: control.AllSlots()}
	case m.order == nil:
		return Routing{Owned: control.AllSlots()}
	}
	routing := Routing{Owned: m.order.Owned.Current(m.record.Complete()).Without(Hidden(&m.record)), Given: m.given}
	routing.Held = m.order.Owned.Slots().Without(routing.Owned)
	switch r := &m.run; {
	case r.source && r.passed:
		routing.Owned, routing.Held = routing.Owned.Without(r.Slots), routing.Held.Without(r.Slots)
	case r.passed && m.recorded(control.StepServing):
		routing.Owned = routing.Owned.Union(r.Slots)
	case r.marked, r.holding && r.failure == "":
		routing.Held = routing.Held.Union(r.Slots)
	}
	return routing
}

// wantedRecord is the next record on the way to what the order says. A slot whose keys are not of
// the order's generation is stale until they are deleted, and only then owned or received.
func (m *Machine) wantedRecord() control.SlotRecord {
	order, complete := m.order, m.record.Complete()
	stale := complete.Slots().Union(m.record.Moving).Union(m.record.Stale.Without(m.purged)).Without(order.Owned.Current(complete))
	step := m.wantedStep()
	if r := &m.run; step != "" && !r.source {
		if m.record.Move == r.ID {
			stale = stale.Without(r.Slots)
		} else if !stale.Within(r.Slots).IsZero() {
			step = ""
		}
	}
	if order.Sole && stale.IsZero() {
		return control.SlotRecord{}
	}
	wanted := control.SlotRecord{Revision: order.Revision, Owned: order.Owned.Without(stale), Stale: stale}
	if r := &m.run; step != "" {
		wanted.Move, wanted.Moving, wanted.Source, wanted.Step = r.ID, r.Slots, r.Source.Shard, step
	}
	return wanted
}

func (m *Machine) wantedStep() control.MoveStep {
	switch r := &m.run; {
	case r.Move == nil:
		return ""
	case r.source && r.safe:
		return control.StepGiven
	case r.source:
		return control.StepSending
	case r.passed, m.recorded(control.StepServing):
		return control.StepServing
	case r.marked:
		return control.StepTaken
	case r.failure == "":
		return control.StepReceiving
	}
	return ""
}

func sameRecord(a, b *control.SlotRecord) bool {
	return a.Revision == b.Revision && a.Move == b.Move && a.Step == b.Step && a.Stale == b.Stale && slices.Equal(a.Owned, b.Owned)
}
