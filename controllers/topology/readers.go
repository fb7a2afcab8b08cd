package topology

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/control"
)

// Label is what a pod's labels are to say.
type Label struct {
	Member *Member
	Role   control.Role
	// Readable puts the pod behind the read Service.
	Readable bool
}

// labels puts the synced replicas behind the read Service, or the primary when there is none.
func (d *decision) labels() (all []Label) {
	// If no pod answers, the fault may well be the operator's own network.
	if d.plan.Settling || !d.any(func(m *Member) bool { return m.Said != nil }) {
		return nil
	}
	writer := d.status.Writer
	synced := func(m *Member) bool { return m.Synced(writer) && !m.Leaving() }
	// The Service leaves out a pod that its kubelet does not call ready, whatever its label.
	// And a replica that is about to be restarted must not take the primary's place.
	anySynced := d.any(func(m *Member) bool { return synced(m) && !m.Unready && !d.plan.Deletes(m) })
	for i := range d.Members {
		m := &d.Members[i]
		role := control.RoleNone
		if m.Runs(writer) || m.Follows(writer) {
			role = m.Said.Role
		}
		// A new primary may last have been heard in its old role. Only a failover takes the role away.
		primary := m.Runs(writer) && (role != control.RoleNone || d.status.Transition == nil)
		all = append(all, Label{Member: m, Role: role, Readable: synced(m) || primary && !anySynced})
	}
	// Pods join before others leave, so that the Service is never empty in between.
	slices.SortStableFunc(all, func(a, b Label) int { return rank(a.Readable, b.Readable) })
	return all
}
