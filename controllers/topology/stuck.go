package topology

import (
	"fmt"
	"slices"
	"time"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	defaultStuckTimeout = time.Minute
	// leavingStuckTimeout gives a slow script most of the time that a terminating primary has for a handover, which loses nothing.
	leavingStuckTimeout = control.ReliefWait * 3 / 4
)

// Stuck reports whether the pod answers, but can neither serve nor change its role.
func (m *Member) Stuck() bool { return m.Said != nil && m.Said.Health.Stuck() }

func (d *decision) stuckTimeout() time.Duration {
	if timeout := d.Spec.Failover.StuckTimeout; timeout != nil {
		return timeout.Duration
	}
	return defaultStuckTimeout
}

func (d *decision) stuckTooLong(m *Member) bool {
	return m.Stuck() && m.Said.Health.For >= d.stuckTimeout()
}

func hasUsableData(m *Member) bool { return hasData(m) && !m.Stuck() }

// freePrimary handles a primary that is stuck. It cannot hand over, so it is replaced by a failover.
func (d *decision) freePrimary(primary *Member) {
	// Waiting loses nothing, so only a person may choose a copy that has fallen behind.
	copied := d.any(func(m *Member) bool {
		return hasUsableData(m) && m.Follows(d.status.Writer) && (m.Said.Upstream.Link == control.LinkUp || m.Said.Offset >= primary.Said.Offset)
	})
	automatic := copied && d.Spec.Failover.Mode != v1alpha1.FailoverManual
	switch request := d.newRequest(); {
	case request != nil && request.Force && d.any(hasUsableData):
		d.withoutStuckPods(func() { d.serveRequestWithoutPrimary(request, ReasonPrimaryStuck) })
	case request != nil && request.Force:
		d.markHandled(request)
		d.beginFailover(ReasonPrimaryStuck, request)
	case request != nil && d.status.Transition == nil:
		d.refuse(request, primary.Name+" is stuck, so it cannot hand over; to promote past it, set force: true")
	case automatic && (d.stuckTooLong(primary) || primary.Leaving() && primary.Said.Health.For >= leavingStuckTimeout):
		d.withoutStuckPods(func() {
			if d.canElect(false) && d.leaseCanEnd() {
				d.beginFailover(ReasonPrimaryStuck, nil)
			}
		})
	}
	if d.plan.Waiting.Reason == "" {
		d.wait(ReasonPrimaryStuck, "%s", d.stuckAdvice(primary, automatic, copied))
	}
}

func (d *decision) stuckAdvice(primary *Member, automatic, copied bool) string {
	advice := fmt.Sprintf("a thread of %s has stopped, so its clients wait. To replace it", primary.Name)
	if primary.Said.Health.Obstacle == control.ObstacleScript {
		advice = fmt.Sprintf("a script on %s does not end, so its clients wait or get BUSY. If it has not written, "+
			"SCRIPT KILL or FUNCTION KILL ends it. To replace the pod", primary.Name)
	}
	advice += ", run: kubectl dfcache failover " + d.Name + " --force"
	switch {
	case automatic:
		return fmt.Sprintf("%s. The operator does that after %s", advice, d.stuckTimeout())
	case !d.any(hasUsableData):
		return advice + ". No other pod has the data, so what is not in a snapshot is then lost"
	case !copied:
		return advice + ". No replica is up to date, so what the best one lacks is then lost"
	}
	return advice
}

// withoutStuckPods decides as if the pods that are stuck were silent. They cannot confirm a fence,
// so it is the lease that stops such a writer.
func (d *decision) withoutStuckPods(decide func()) {
	heard := d.Members
	d.Members = slices.Clone(heard)
	for _, m := range d.where((*Member).Stuck) {
		m.Said, m.Failing, m.Silence = nil, true, d.Spec.Failover.DetectionTime.Duration
	}
	decide()
	d.Members = heard
}

// stopStuckPods does what can be done to them during a failover. A fence ends a lease, and a script
// that has not written. A pod is deleted now only if the cache can restart in no other way.
func (d *decision) stopStuckPods() {
	for _, m := range d.where(func(m *Member) bool { return m.Answering() && m.Stuck() }) {
		if m.Said.Epoch < d.status.Epoch {
			d.step(Step{Member: m, Fence: &control.Fence{BootID: m.Said.BootID, Epoch: d.status.Epoch}})
		}
		if d.status.Transition.Force && !d.any(hasUsableData) && slices.ContainsFunc(writers(d.status), m.Runs) {
			d.deleteStuck(m)
		}
	}
}

// replaceStuckReplicas deletes the primary that was replaced for being stuck, and any other pod that
// has been stuck for too long.
func (d *decision) replaceStuckReplicas(primary *Member) {
	last := d.status.LastFailover
	for _, m := range d.where(func(m *Member) bool { return m != primary && m.Answering() && m.Stuck() }) {
		deposed := last != nil && last.Reason == ReasonPrimaryStuck && last.From == m.Name && !m.Follows(d.status.Writer)
		if deposed || d.stuckTooLong(m) {
			d.deleteStuck(m)
		}
	}
}

func (d *decision) deleteStuck(m *Member) {
	if !m.Terminating {
		d.restart(m, true, "Replacing %s, which is stuck")
	}
}
