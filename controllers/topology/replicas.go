package topology

import (
	"slices"
	"time"

	"github.com/dragonflycache/dragonflycache/server/control"
)

// repointWait is how long a replica gets to start its sync with a new primary before it counts as stuck.
const repointWait = 2 * time.Second

// assignReplicas points every other pod at the primary. A whole replica may need a full sync, which
// drops its data, so those go one at a time, and before the empty ones.
func (d *decision) assignReplicas(primary *Member) {
	writer := d.status.Writer
	hold := d.any(func(m *Member) bool {
		if !m.Answering() || !m.Follows(writer) {
			return false
		}
		link := m.Said.Upstream.Link
		return link == control.LinkSyncing || link == control.LinkDown && d.Now.Sub(d.memory.repointedAt) < repointWait
	})
	strays := d.where(func(m *Member) bool {
		// With a role, an old snapshot would pass for live data once the primary has stopped.
		tooLate := primary.Said.Terminating && m.Said != nil && m.Said.Whole && m.Said.Epoch == 0
		fit := m.assignable() && !m.Stuck() && Lacks(m, d.status.Features) == ""
		return m != primary && fit && !tooLate && (!m.Follows(writer) || m.Said.Epoch < d.status.Epoch)
	})
	// Writes wait for the voters, and the newest of them is the likeliest to go on by partial sync.
	slices.SortStableFunc(strays, func(a, b *Member) int {
		if Votes(writer, a) && Votes(writer, b) {
			return compareData(a, b)
		}
		return rank(Votes(writer, a), Votes(writer, b))
	})
	wholeWaits := false
	for _, m := range strays {
		switch {
		case m.Follows(writer):
			d.follow(m, primary)
		case m.Said.Whole && !hold:
			d.follow(m, primary)
			d.memory.repointedAt, hold, wholeWaits = d.Now, true, true
		case m.Said.Whole:
			wholeWaits = true
			if m.Said.Role == control.RolePrimary {
				d.step(Step{Member: m, Fence: &control.Fence{BootID: m.Said.BootID, Epoch: d.status.Epoch}})
			}
		}
	}
	for _, m := range strays {
		if !wholeWaits && !m.Said.Whole && !m.Follows(writer) {
			d.follow(m, primary)
		}
	}
}

func (d *decision) follow(m, primary *Member) {
	d.step(Step{Member: m, Assign: &control.Assignment{
		BootID: m.Said.BootID, Epoch: d.status.Epoch, Role: control.RoleReplica, Primary: primary.peer(),
	}})
}

// repointing reports whether pods are still on their way to their roles under a new primary.
func (d *decision) repointing() bool {
	last := d.status.LastFailover
	if last == nil || last.From == d.status.Primary || d.Now.Sub(d.memory.writersSince) >= repointWait {
		return false
	}
	return d.any(func(m *Member) bool {
		if m.Runs(d.status.Writer) {
			return m.Said.Role == control.RoleReplica // It was last heard before the handover.
		}
		return hasData(m) && !m.Synced(d.status.Writer)
	})
}
