package topology

import (
	"slices"
	"time"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// Member is one pod: what Kubernetes says of it, and what it said itself.
type Member struct {
	Name, UID, Node string
	Ordinal         int
	// Addrs has the pod's addresses once it has an IP.
	Addrs       control.Peer
	Terminating bool
	// Outdated means that the pod would be different if it were recreated now.
	Outdated bool
	// OtherRevision means that it will be outdated once the StatefulSet has the spec, if not before.
	OtherRevision bool
	// Unready is the kubelet's verdict, by which Services and disruption budgets go. It lags behind the pod's own.
	Unready bool
	// MemoryLimit is what the server's container has now.
	MemoryLimit int64
	// Stopped means that, as far as Kubernetes knows, no server runs in the pod.
	Stopped bool
	// Crashed means that the last server to end in the pod ended with an error.
	Crashed bool
	// SidecarUnready means that another container keeps the pod from being ready.
	SidecarUnready bool
	// DeadBoots are the boot ids of containers that the kubelet reports as terminated.
	DeadBoots []string

	// Said is the last answer, if there is one within the detection time. AskedAt is when it was asked for.
	Said    *control.Status
	AskedAt time.Time
	// Failing means that the last poll failed, or that the pod has no address.
	Failing bool
	// Silence is the time since the last answer, or since polling began or resumed.
	Silence time.Duration
}

// Answering reports whether the pod answered its last poll.
func (m *Member) Answering() bool {
	return m.Said != nil && !m.Failing && !slices.Contains(m.DeadBoots, m.Said.BootID)
}

// Follows reports whether the pod last said that it is a replica of the writer.
func (m *Member) Follows(w *v1alpha1.Writer) bool {
	return w != nil && m.Said != nil && m.Said.Role == control.RoleReplica && m.Said.Upstream.Primary.BootID == w.BootID
}

// Synced reports whether the pod last said that it has whole data and applies the writer's stream.
func (m *Member) Synced(w *v1alpha1.Writer) bool {
	return m.Follows(w) && m.Said.Whole && m.Said.Upstream.Link == control.LinkUp && !m.Stuck()
}

// Runs reports whether the pod last spoke as the writer's process.
func (m *Member) Runs(w *v1alpha1.Writer) bool {
	return w != nil && m.Said != nil && m.Said.BootID == w.BootID
}

// State is one word for what a pod that answers does for the writer, and a sentence if that is not enough.
func (m *Member) State(w *v1alpha1.Writer) (state, trouble string) {
	switch {
	case m.Leaving():
		return "Terminating", "is terminating"
	case m.Stuck():
		return "Stuck", "is stuck in a " + string(m.Said.Health.Obstacle)
	case m.Runs(w) && m.Said.Serving():
		return "Serving", ""
	case m.Synced(w):
		return "Synced", ""
	case m.Runs(w) && m.Said.Role == control.RolePrimary:
		return "LeaseLapsed", "has no lease, and refuses clients"
	case m.Said.Loading:
		return "Loading", "is loading its data"
	case !m.Follows(w) && damaged(m):
		return ReasonLogDamaged, "has a damaged log: " + m.Said.Log.Detail
	case !m.Follows(w):
		return "Unassigned", "is waiting for its role"
	case m.Said.Upstream.Link == control.LinkSyncing:
		return "Syncing", "is copying the primary's data"
	default:
		return "LinkDown", "has no replication link to " + w.Pod + "; its log says why"
	}
}

// Leaving reports whether the pod or its server has been told to stop.
func (m *Member) Leaving() bool { return m.Terminating || m.Said != nil && m.Said.Terminating }

func (m *Member) peer() control.Peer {
	peer := m.Addrs
	peer.Pod, peer.BootID = m.Name, m.Said.BootID
	return peer
}

// assignable reports whether the pod can take a role. Without settings it would have no password.
func (m *Member) assignable() bool {
	return m.Answering() && !m.Said.Loading && m.Said.SettingsRevision != ""
}

func (d *decision) where(match func(*Member) bool) (found []*Member) {
	for i := range d.Members {
		if match(&d.Members[i]) {
			found = append(found, &d.Members[i])
		}
	}
	return found
}

func (d *decision) first(match func(*Member) bool) *Member {
	for i := range d.Members {
		if match(&d.Members[i]) {
			return &d.Members[i]
		}
	}
	return nil
}

func (d *decision) any(match func(*Member) bool) bool { return d.first(match) != nil }

func (d *decision) named(name string) *Member {
	return d.first(func(m *Member) bool { return m.Name == name })
}

func (d *decision) podOf(w *v1alpha1.Writer) *Member {
	return d.first(func(m *Member) bool { return m.UID == w.PodUID })
}

// process returns the pod that answers as the writer, if one does.
func (d *decision) process(w *v1alpha1.Writer) *Member {
	return d.first(func(m *Member) bool { return m.Answering() && m.Runs(w) })
}

// undecided reports whether the pod does not answer, but is not yet given up on. Silence alone
// is not enough: it also grows while this process is frozen, and asks nobody.
func (d *decision) undecided(m *Member) bool {
	return !m.Answering() && (!m.Failing || !m.Stopped && m.Silence < d.Spec.Failover.DetectionTime.Duration)
}

func (d *decision) wanted(m *Member) bool { return m.Ordinal < int(d.Spec.Replicas) }

// complete reports whether every pod that the spec asks for exists.
func (d *decision) complete() bool { return len(d.where(d.wanted)) == int(d.Spec.Replicas) }

// healthy reports whether the pod is a synced replica that is there to stay.
func (d *decision) healthy(m *Member) bool {
	return m.Answering() && m.Synced(d.status.Writer) && !m.Leaving()
}

// fitToLead reports whether the pod is a healthy replica whose log, if it has one, is whole and takes writes.
func (d *decision) fitToLead(m *Member) bool {
	return d.healthy(m) && m.Said.Log.State != control.LogStarting && m.Said.Log.Trouble != control.LogFailing
}

// rank orders true before false.
func rank(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	default:
		return 1
	}
}
