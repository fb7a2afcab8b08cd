package topology

import (
	"fmt"
	"slices"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

const rememberedRequests = 16

func (d *decision) newRequest() *v1alpha1.FailoverRequest {
	request := d.Spec.Failover.Request
	if request == nil || slices.Contains(d.status.HandledRequests, request.ID) {
		return nil
	}
	return request
}

func (d *decision) markHandled(request *v1alpha1.FailoverRequest) {
	handled := append(d.status.HandledRequests, request.ID)
	d.status.HandledRequests = handled[max(0, len(handled)-rememberedRequests):]
}

func (d *decision) refuse(request *v1alpha1.FailoverRequest, why string) {
	d.markHandled(request)
	d.openReport(ReasonRequested, request.ID, request.Target)
	d.closeReport(v1alpha1.FailoverRefused, true, "Request %q is refused: %s", request.ID, why)
}

// serveRequest begins or refuses a requested handover, and reports whether it began one.
func (d *decision) serveRequest(primary *Member) bool {
	request := d.newRequest()
	if request == nil || d.repointing() {
		return false
	}
	target, refusal := d.bestSuccessor(primary), "no replica is synced"
	if request.Target != "" {
		target, refusal = d.namedSuccessor(primary, request.Target)
	}
	switch {
	case target != nil:
		d.markHandled(request)
		d.beginHandover(primary, target, ReasonRequested, request.ID)
		return true
	case !d.any(d.undecided): // A refusal is final, so it waits until every pod has had its say.
		d.refuse(request, refusal)
	}
	return false
}

func (d *decision) namedSuccessor(primary *Member, name string) (target *Member, refusal string) {
	target = d.named(name)
	switch {
	case target == nil:
		return nil, fmt.Sprintf("%q is not a pod of this cache", name)
	case target == primary:
		return nil, name + " is the primary already"
	case target.Leaving() || !d.wanted(target):
		return nil, name + " is being removed"
	case !d.healthy(target):
		return nil, name + " is not a synced replica"
	case !d.fitToLead(target):
		return nil, "the log of " + name + " is still being written, or its disk is failing"
	}
	return target, ""
}

// serveRequestWithoutPrimary begins a forced failover, or refuses the request.
func (d *decision) serveRequestWithoutPrimary(request *v1alpha1.FailoverRequest, reason string) {
	if d.any(d.undecided) {
		d.wait("PrimaryNotAnswering", "%s has stopped answering", d.status.Primary)
		return
	}
	refusal := ""
	switch target := d.named(request.Target); {
	case !request.Force:
		refusal = d.status.Primary + " does not answer, so it cannot hand over; to promote past it, set force: true"
	case !d.any((*Member).Answering):
		refusal = "no pod answers"
	case target != nil:
		refusal = d.unfitTarget(target)
	case request.Target != "":
		refusal = fmt.Sprintf("%q is not a pod of this cache", request.Target)
	}
	switch {
	case refusal == "":
		d.markHandled(request)
		d.beginFailover(reason, request)
	case d.status.Transition == nil:
		d.refuse(request, refusal)
	default:
		// The report belongs to the interrupted handover.
		d.markHandled(request)
		d.tell(true, "FailoverRefused", "Request %q is refused: %s", request.ID, refusal)
	}
}

// unfitTarget says why not even force promotes the pod, if so.
func (d *decision) unfitTarget(m *Member) string {
	switch {
	case !m.Answering():
		return m.Name + " does not answer"
	case !m.Said.Whole && d.any(hasData), !m.Said.Whole && !damaged(m) && d.any(damaged):
		return m.Name + " has no data, and another pod has"
	}
	return ""
}
