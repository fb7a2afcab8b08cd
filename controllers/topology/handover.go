package topology

import (
	"cmp"
	"slices"
	"time"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	// catchUpWait leaves a terminating primary time for a second attempt.
	catchUpWait = control.ReliefWait / 4
	// retryWait spaces out the pauses of handovers that keep failing.
	retryWait = 3 * time.Second
)

// relieve begins a handover if the primary's pod is about to go.
func (d *decision) relieve(primary *Member) bool {
	var reason string
	switch {
	case primary.Leaving():
		reason = ReasonTerminating
	case !d.wanted(primary):
		reason = ReasonScaleDown
	case primary.Outdated && d.othersRolled(primary) && d.routed():
		reason = ReasonRollout
	default:
		return false
	}
	target := d.bestSuccessor(primary)
	if target == nil || !d.wanted(target) && !primary.Leaving() || d.Now.Before(d.memory.retryAt) {
		return false
	}
	d.beginHandover(primary, target, reason, "")
	return true
}

// bestSuccessor prefers a replica that will not have to hand over again.
func (d *decision) bestSuccessor(primary *Member) *Member {
	candidates := d.where(d.fitToLead)
	if len(candidates) == 0 {
		return nil
	}
	return slices.MinFunc(candidates, func(a, b *Member) int {
		return cmp.Or(
			rank(d.wanted(a), d.wanted(b)),
			rank(a.Node != primary.Node, b.Node != primary.Node),
			rank(!a.Outdated, !b.Outdated),
			compareData(a, b),
		)
	})
}

func (d *decision) beginHandover(primary, target *Member, reason, id string) {
	d.nextEpoch()
	d.openReport(reason, id, target.Name)
	successor := d.asWriter(target)
	follows := func(m *Member) bool { return m == primary || m.Answering() && m.Synced(d.status.Writer) }
	d.startQuorum(successor, target, follows, &v1alpha1.Inheritance{Epoch: d.status.Epoch, Copy: string(primary.Said.Copy)})
	d.status.Transition = &v1alpha1.Transition{Planned: true, Successor: successor}
	d.tell(false, "HandoverStarted", "Handing over from %s to %s: %s", primary.Name, target.Name, reason)
	d.askForHandover(primary, target)
}

func (d *decision) continueHandover() {
	successor := d.status.Transition.Successor
	primary, target := d.process(d.status.Writer), d.process(successor)
	var outcome control.HandoverStatus
	if primary != nil && primary.Said.Handover.Epoch == d.status.Epoch {
		outcome = primary.Said.Handover
	}
	promoted := target != nil && target.Said.Role == control.RolePrimary && target.Said.Epoch == d.status.Epoch
	switch {
	case promoted || outcome.State == control.HandoverDone:
		d.closeReport(v1alpha1.FailoverSucceeded, false, "%s handed over to %s, and no write was lost", d.status.Primary, successor.Pod)
		d.status.Primary, d.status.Writer = successor.Pod, successor
		d.noteLoss(Cause{})
	case outcome.State == control.HandoverAborted:
		d.closeReport(v1alpha1.FailoverAborted, true, "%s stays primary: %s", primary.Name, outcome.Reason)
		d.memory.retryAt = d.Now.Add(retryWait)
	case primary == nil && d.any(func(m *Member) bool { return m.UID == successor.PodUID && d.undecided(m) }):
		// The handover may be done, and the old primary gone for that reason.
		d.wait("PrimaryNotAnswering", "%s has stopped answering", d.status.Primary)
	case primary == nil:
		d.missPrimary()
	case primary.Stuck():
		d.freePrimary(primary)
	case outcome.State != control.HandoverRunning:
		d.askForHandover(primary, d.podOf(successor))
	}
}

// askForHandover sends the stored handover. Only the primary can say that it will never happen, so
// it is asked even when the target's pod has gone: it then finds the wrong boot id, and aborts.
func (d *decision) askForHandover(primary, target *Member) {
	successor := d.status.Transition.Successor
	peer := primary.Addrs
	if target != nil && target.Addrs.ControlAddr != "" {
		peer = target.Addrs
	}
	peer.Pod, peer.BootID = successor.Pod, successor.BootID
	d.step(Step{Member: primary, Handover: &control.Handover{
		BootID: primary.Said.BootID, Epoch: d.status.Epoch, Target: peer, Lease: leaseOf(successor), Quorum: quorumOf(successor),
		CatchUp: catchUpWait, MaxPause: d.Spec.Failover.MaxPause.Duration,
	}})
}
