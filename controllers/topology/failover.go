package topology

import (
	"time"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const forceHint = "to go on regardless, set spec.failover.request with force: true"

// missPrimary handles a writer that does not answer. It stores a failover only when that can end,
// because fencing stops the replicas from serving reads and from renewing the lease.
func (d *decision) missPrimary() {
	w := d.status.Writer
	if d.primaryUndecided(w) {
		d.wait("PrimaryNotAnswering", "%s has stopped answering", w.Pod)
		return
	}
	if request := d.newRequest(); request != nil && (request.Force || d.status.Transition == nil) {
		d.serveRequestWithoutPrimary(request, ReasonRequested)
		return
	}
	witness := d.first(func(m *Member) bool {
		return m.Follows(w) && m.Said.Upstream.Silence < d.Spec.Failover.DetectionTime.Duration
	})
	if witness != nil && !d.gone(w) {
		d.wait("PrimaryNotAnswering", "%s does not answer the operator, but %s still hears from it", w.Pod, witness.Name)
		return
	}
	// With no data or no other pod there is no choice to leave to a person.
	// A wait for proof comes first, because it says what force would lose.
	if d.Spec.Failover.Mode == v1alpha1.FailoverManual && len(d.Members) > 1 && d.any(hasData) && d.any(d.eligible) {
		d.wait("PrimaryLost", "%s is lost and the failover mode is Manual; to promote a replica, set spec.failover.request with force: true", w.Pod)
		return
	}
	if !d.canElect(false) || !d.leaseCanEnd() {
		return
	}
	if !d.any(d.hasLiveData) && d.any(hasData) {
		d.beginFailover(ReasonColdStart, nil)
		return
	}
	d.beginFailover(ReasonPrimaryLost, nil)
}

func (d *decision) primaryUndecided(w *v1alpha1.Writer) bool {
	m := d.podOf(w)
	return m != nil && !d.gone(w) && (m.Answering() || d.undecided(m))
}

// beginFailover stores the intent. The successor of a handover that it interrupts stays a possible writer.
func (d *decision) beginFailover(reason string, request *v1alpha1.FailoverRequest) {
	next := &v1alpha1.Transition{Force: request != nil}
	if interrupted := d.status.Transition; interrupted != nil {
		next.Successor = interrupted.Successor
	}
	switch {
	case request != nil:
		d.openReport(reason, request.ID, request.Target)
	case d.status.Transition != nil:
		d.openReport(reason, d.report().ID, "")
	default:
		d.openReport(reason, "", "")
	}
	d.status.Transition, d.plan.Elective = next, true
	d.nextEpoch()
	d.tell(true, "FailoverStarted", "Replacing the primary %s in epoch %d: %s", d.status.Primary, d.status.Epoch, reason)
	d.fence()
}

func (d *decision) continueFailover() {
	transition := d.status.Transition
	if request := d.newRequest(); request != nil && request.Force {
		d.markHandled(request)
		if transition.Force && d.report().Reason == ReasonPrimaryStuck && !d.any(hasData) {
			d.report().Reason = ReasonRequested // A second request ends the wait for a stuck primary's volume.
		}
		transition.Force, d.report().ID, d.report().To = true, request.ID, request.Target
	}
	fenced := d.fence()
	if !transition.Force && !d.leaseCanEnd() {
		d.memory.fencedEpoch = 0
		return
	}
	if !fenced {
		return
	}
	if d.memory.fencedEpoch != d.status.Epoch {
		d.memory.fencedEpoch, d.memory.fencedAt = d.status.Epoch, d.Now
	}
	if d.Now.Sub(d.memory.fencedAt) < d.leaseWait() {
		d.waitForFailover("waiting for the lease of %s to run out", d.status.Primary)
		return
	}
	// A stuck primary was forced out to be restarted, and its volume may hold the only data.
	restarting := d.report().Reason == ReasonPrimaryStuck && d.Spec.Persistence != nil && !d.any(hasData)
	if d.canElect(transition.Force && !restarting) {
		d.promote()
	}
}

// fence gives the epoch to every pod that answers, and reports whether all that may answer have it.
func (d *decision) fence() (done bool) {
	d.waitForFailover("telling every pod of epoch %d", d.status.Epoch)
	behind := d.where(func(m *Member) bool { return m.Answering() && m.Said.Epoch < d.status.Epoch })
	for _, m := range behind {
		d.step(Step{Member: m, Fence: &control.Fence{BootID: m.Said.BootID, Epoch: d.status.Epoch}})
		if m.Said.Role != control.RoleNone || d.Spec.Failover.RequireAllReplicas {
			d.memory.fencedEpoch = 0 // It may have renewed the lease until now.
		}
	}
	return len(behind) == 0 && !d.any(d.undecided)
}

// promote ends a failover.
func (d *decision) promote() {
	report := d.report()
	candidate := d.candidates()
	chosen := d.named(report.To)
	if chosen == nil || d.unfitTarget(chosen) != "" || !candidate(chosen) {
		chosen = d.bestData(candidate)
	}
	report.To = chosen.Name
	cold := report.Reason == ReasonColdStart || !chosen.Said.Whole
	loss, lossless := d.lossBy(chosen, cold), d.keepsEveryWrite(chosen)
	switch {
	case damaged(chosen):
		d.closeReport(v1alpha1.FailoverSucceeded, true, "%s is primary, with its log up to the damage; later writes are lost", chosen.Name)
	case !chosen.Said.Whole:
		d.closeReport(v1alpha1.FailoverSucceeded, true, "%s is primary, and empty: no pod that answered had the data", chosen.Name)
	case lossless:
		d.closeReport(v1alpha1.FailoverSucceeded, false, "%s is primary, and no write was lost", chosen.Name)
	case cold && chosen.Said.Log.Loaded:
		d.closeReport(v1alpha1.FailoverSucceeded, true, "%s is primary, with the newest log; writes that had not reached it are lost", chosen.Name)
	case cold:
		d.closeReport(v1alpha1.FailoverSucceeded, true, "%s is primary, with the newest snapshot; later writes are lost", chosen.Name)
	default:
		d.closeReport(v1alpha1.FailoverSucceeded, true, "%s is primary; writes that had not reached it are lost", chosen.Name)
	}
	d.noteLoss(loss)
	if !chosen.Said.Whole && loss == volumeNotHeard {
		d.plan.Events = append(d.plan.Events, Event{emptyStart(chosen), true})
	}
	d.choose(chosen)
}

func (d *decision) choose(m *Member) {
	writer := d.asWriter(m)
	var inherited *v1alpha1.Inheritance
	if m.Said.Whole || damaged(m) {
		inherited = &v1alpha1.Inheritance{Epoch: d.status.Epoch, DataEpoch: m.Said.DataEpoch, Offset: m.Said.Offset}
	}
	d.startQuorum(writer, m, hasUsableData, inherited)
	d.status.Primary, d.status.Writer, d.plan.Elective = m.Name, writer, true
	d.memory.coldSince = time.Time{}
	d.installPrimary(m)
}
