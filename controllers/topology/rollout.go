package topology

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

// Ordinal returns the number at the end of a StatefulSet pod's name, or -1.
func Ordinal(pod string) int {
	ordinal, err := strconv.Atoi(pod[strings.LastIndexByte(pod, '-')+1:])
	if err != nil {
		return -1
	}
	return ordinal
}

// nextToRoll returns the outdated pod that is due its restart, once every pod restarted before it is synced.
func (d *decision) nextToRoll(primary *Member) *Member {
	unsettled := func(m *Member) bool {
		return m != primary && d.wanted(m) && (m.Leaving() || d.undecided(m) || !m.Outdated && !d.rolled(m))
	}
	if !d.complete() || primary.Leaving() || d.any(unsettled) || d.repointing() || !d.routed() {
		return nil
	}
	if primary.Unready && !primary.Outdated {
		return nil
	}
	if len(d.Members) == 1 && primary.Outdated {
		return primary
	}
	outdated := d.where(func(m *Member) bool { return m != primary && m.Outdated && d.wanted(m) })
	if len(outdated) == 0 || slices.ContainsFunc(outdated, broken) {
		return nil
	}
	return slices.MinFunc(outdated, func(a, b *Member) int {
		// The pod list may not show the last deletion yet, so that choice stands.
		return cmp.Or(rank(a.UID == d.memory.restarting, b.UID == d.memory.restarting), rank(!d.fitToLead(a), !d.fitToLead(b)), b.Ordinal-a.Ordinal)
	})
}

// roll restarts the pod. A voter first leaves the quorum, if the cache has a pod to spare.
func (d *decision) roll(primary, next *Member) {
	switch {
	case next == nil:
	case next == primary:
		d.restartOnlyPod(primary)
	case d.fitToLead(next) && d.reliedOn(next) && d.syncCount() <= d.Spec.Replicas-2:
	default:
		d.memory.restarting = next.UID
		d.restart(next, false, "Restarting the replica %s to apply the spec")
	}
}

// noteRolled times how long the pods that a rollout has restarted have all been ready.
func (d *decision) noteRolled() {
	waiting := func(m *Member) bool { return d.wanted(m) && !m.Outdated && !m.Runs(d.status.Writer) && !d.rolled(m) }
	if d.memory.rolledAt.IsZero() || !d.complete() || d.any(waiting) {
		d.memory.rolledAt = d.Now
	}
}

// routed reports whether a load balancer has had the time to take up the pod that was restarted last.
func (d *decision) routed() bool {
	delay := d.Spec.Service.RoutingDelay
	return delay == nil || !d.any(func(m *Member) bool { return !m.Outdated }) || d.Now.Sub(d.memory.rolledAt) >= delay.Duration
}

func (d *decision) restartOnlyPod(m *Member) {
	if d.Spec.Persistence != nil {
		d.restart(m, false, "Restarting the only pod, %s, to apply the spec; it saves its data and loads it again")
		return
	}
	d.restart(m, true, "Restarting the only pod, %s, to apply the spec; with no replica and no persistence, its data is lost")
}

func broken(m *Member) bool { return m.Outdated && m.Stopped && !m.Answering() && !m.Terminating }

// replaceBrokenPods lets a corrected spec replace the pods whose loss risks no data: those that do not
// run and, while there is no primary to lead a rollout, those that have never had a role.
func (d *decision) replaceBrokenPods() {
	for _, m := range d.where(func(m *Member) bool { return m.Outdated && !m.Terminating && !m.Answering() && !d.undecided(m) }) {
		if m.Stopped {
			d.restart(m, false, "Replacing %s, which is outdated and not running")
		} else if d.plan.Waiting.Reason != "" && !d.mayHoldData(m) {
			d.restart(m, false, "Replacing %s, which is outdated and has never answered")
		}
	}
}

// noteHolders remembers the pods that have answered, since no other gets a role. Those that are
// older than this process may have answered an earlier one.
func (d *decision) noteHolders() {
	inherited := !d.memory.watching && d.status.Epoch > 0
	var uids []string
	for _, m := range d.where(func(m *Member) bool { return inherited || m.Said != nil || d.mayHoldData(m) }) {
		uids = append(uids, m.UID)
	}
	d.memory.watching, d.memory.holders = true, strings.Join(uids, " ")
}

func (d *decision) mayHoldData(m *Member) bool {
	isWriter := func(w *v1alpha1.Writer) bool { return w.PodUID == m.UID }
	return slices.Contains(strings.Fields(d.memory.holders), m.UID) || slices.ContainsFunc(writers(d.status), isWriter)
}

func (d *decision) restart(m *Member, warning bool, format string) {
	d.step(Step{Member: m, Delete: &Event{Cause{"Restarting", fmt.Sprintf(format, m.Name)}, warning}})
}

func (d *decision) othersRolled(primary *Member) bool {
	return d.complete() && !d.any(func(m *Member) bool { return m != primary && d.wanted(m) && !d.rolled(m) })
}

// rolled reports whether the replica has the spec, and works with it. Until its kubelet says so too,
// no Service leads to it, and restarting the next pod could leave one empty.
func (d *decision) rolled(m *Member) bool {
	return !m.Outdated && d.fitToLead(m) && !m.SidecarUnready && !m.Unready
}

// podsNeeded keeps the writers and voters through a scale-down and, while there is no primary, every candidate.
func (d *decision) podsNeeded() int {
	pods := int(d.Spec.Replicas)
	for _, w := range writers(d.status) {
		if m := d.podOf(w); m != nil && !m.Terminating {
			pods = max(pods, m.Ordinal+1)
		}
	}
	leaderless := d.status.Writer != nil && d.plan.Waiting.Reason != ""
	for _, m := range d.where(func(m *Member) bool { return !m.Terminating && (leaderless && !m.Stopped || d.reliedOn(m)) }) {
		pods = max(pods, m.Ordinal+1)
	}
	// The volume of a pod that is gone may hold the proof that a failover waits for.
	if leaderless {
		pods = max(pods, d.podsForProof())
	}
	return pods
}
