package topology

import (
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// NeedsRenewal reports whether a server is a primary whose replicas are not renewing its lease.
func NeedsRenewal(said *control.Status) bool {
	lease := said.Lease
	return said.Role == control.RolePrimary && lease.Rule != control.LeaseNone && lease.Remaining < lease.Duration*3/4
}

// MayRenew reports whether an operator pod may renew the lease of a primary. The status must come
// from an uncached read, made after the primary was heard.
func MayRenew(status *v1alpha1.DragonflyCacheStatus, said *control.Status) bool {
	if status.Transition != nil && !status.Transition.Planned {
		return false
	}
	return slices.ContainsFunc(writers(status), func(w *v1alpha1.Writer) bool { return w.BootID == said.BootID })
}

// writers lists every process that may be accepting writes.
func writers(status *v1alpha1.DragonflyCacheStatus) (all []*v1alpha1.Writer) {
	if status.Writer != nil {
		all = append(all, status.Writer)
	}
	if status.Transition != nil && status.Transition.Successor != nil {
		all = append(all, status.Transition.Successor)
	}
	return all
}

func (d *decision) noteWriters() {
	key := ""
	for _, w := range writers(d.status) {
		key += w.BootID + " "
	}
	if d.memory.writers != key {
		d.memory.writers, d.memory.writersSince = key, d.Now
	}
}

// gone reports whether there is proof that the writer's process has ended. An answer that was asked
// for before this process knew of the writer proves nothing: it may be from an earlier boot.
func (d *decision) gone(w *v1alpha1.Writer) bool {
	m := d.podOf(w)
	if m == nil {
		return false
	}
	return slices.Contains(m.DeadBoots, w.BootID) ||
		m.Said != nil && m.Said.BootID != w.BootID && m.AskedAt.After(d.memory.writersSince)
}

// leaseFor returns the terms that the pod needs as primary, given the other pods.
func (d *decision) leaseFor(primary *Member) control.Lease {
	lease := control.Lease{Duration: d.Spec.Failover.LeaseDuration.Duration}
	for _, m := range d.where(func(m *Member) bool { return m != primary && m.Addrs.ControlAddr != "" }) {
		lease.Rule = max(lease.Rule, control.LeaseAnyReplica)
		if m.Node != primary.Node {
			lease.Rule = control.LeaseOtherNodes
		}
	}
	return lease
}

func (d *decision) asWriter(m *Member) *v1alpha1.Writer {
	w := &v1alpha1.Writer{Pod: m.Name, PodUID: m.UID, Node: m.Node, BootID: m.Said.BootID}
	setLease(w, d.leaseFor(m))
	d.noteCopy(w, m)
	return w
}

func leaseOf(w *v1alpha1.Writer) control.Lease {
	return control.Lease{Rule: control.LeaseRule(w.LeaseRule), Duration: w.LeaseDuration.Duration}
}

func setLease(w *v1alpha1.Writer, lease control.Lease) {
	w.LeaseRule, w.LeaseDuration = int32(lease.Rule), metav1.Duration{Duration: lease.Duration}
}

// installPrimary gives the writer its role and terms, and reports whether it has them. The stored
// terms are never stricter than the real ones, so they follow only once the writer has confirmed.
func (d *decision) installPrimary(primary *Member) bool {
	said := primary.Said
	if said.Role == control.RolePrimary && said.Epoch == d.status.Epoch && said.Lease.Rule >= d.termsFor(primary).Rule && d.hasQuorum(primary) {
		setLease(d.status.Writer, said.Lease.Lease)
		return true
	}
	if said.Role != control.RolePrimary {
		d.wait("Promoting", "%s is becoming primary", primary.Name)
	}
	d.assignPrimary(primary)
	return false
}

func (d *decision) termsFor(primary *Member) control.Lease {
	stored, needed := leaseOf(d.status.Writer), d.leaseFor(primary)
	return control.Lease{Rule: max(stored.Rule, needed.Rule), Duration: min(stored.Duration, needed.Duration)}
}

func (d *decision) assignPrimary(primary *Member) {
	if primary.assignable() {
		d.step(Step{Member: primary, Assign: &control.Assignment{
			BootID: primary.Said.BootID, Epoch: d.status.Epoch, Role: control.RolePrimary,
			Lease: d.termsFor(primary), Ticket: primary.Said.Ticket, Quorum: quorumOf(d.status.Writer),
		}})
	}
}

// changeLease starts a new epoch with the same primary when its terms must loosen or change their
// duration, which they cannot within an epoch.
func (d *decision) changeLease(primary *Member) bool {
	stored, needed := leaseOf(d.status.Writer), d.leaseFor(primary)
	settled := d.complete() && !d.any(func(m *Member) bool { return !m.Answering() || !d.wanted(m) })
	if !settled {
		needed.Rule = stored.Rule
	}
	if needed == stored {
		return false
	}
	d.nextEpoch()
	setLease(d.status.Writer, control.Lease{Rule: min(stored.Rule, needed.Rule), Duration: max(stored.Duration, needed.Duration)})
	return true
}

// possibleWriters lists the writers that are neither gone nor fenced.
func (d *decision) possibleWriters() []*v1alpha1.Writer {
	return slices.DeleteFunc(writers(d.status), func(w *v1alpha1.Writer) bool {
		m := d.process(w)
		return d.gone(w) || m != nil && m.Said.Epoch == d.status.Epoch && m.Said.Role == control.RoleNone
	})
}

// leaseCanEnd reports whether waiting will stop every possible writer, and otherwise says why not.
func (d *decision) leaseCanEnd() bool {
	for _, w := range d.possibleWriters() {
		if d.process(w) != nil {
			continue // It is about to be fenced.
		}
		if leaseOf(w).Rule == control.LeaseNone && d.podOf(w) != nil {
			d.wait("PrimaryUnleased", "%s does not answer and needs no lease, so it may still be serving; %s", w.Pod, forceHint)
			return false
		}
		grantor := d.first(func(m *Member) bool {
			ignored := m.UID == w.PodUID || m.Node == w.Node && leaseOf(w).Rule == control.LeaseOtherNodes
			return !m.Answering() && !m.Stopped && !ignored
		})
		if grantor != nil && d.Spec.Failover.RequireAllReplicas {
			d.wait("ReplicaUnreachable", "%s does not answer either and may be keeping %s serving, so requireAllReplicas holds the failover; %s",
				grantor.Name, w.Pod, forceHint)
			return false
		}
	}
	return true
}

// leaseWait is how long after fencing an old primary may still serve, allowing for clock drift.
func (d *decision) leaseWait() (wait time.Duration) {
	if d.status.Writer == nil {
		wait = d.Spec.Failover.LeaseDuration.Duration
	}
	for _, w := range d.possibleWriters() {
		wait = max(wait, w.LeaseDuration.Duration)
	}
	return wait + wait/20
}
