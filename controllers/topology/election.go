package topology

import (
	"cmp"
	"slices"
	"time"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// stragglerWait lets pods that start together all answer, so that an empty cache begins on pod 0.
const stragglerWait = 5 * time.Second

// The waits of a new cache that do not end by themselves.
const (
	ReasonVolumeUnread = "VolumeUnread"
	ReasonLogDamaged   = "LogDamaged"
)

func hasData(m *Member) bool { return m.Answering() && m.Said.Whole }

func loading(m *Member) bool { return m.Answering() && m.Said.Loading }

// damaged reports whether the pod holds only the part of its log that comes before some damage.
func damaged(m *Member) bool {
	return m.Answering() && !m.Said.Whole && m.Said.Log.Trouble == control.LogDamaged
}

// saving reports whether the pod is stopping, and will be back with what it has in a snapshot.
func (d *decision) saving(m *Member) bool { return d.Spec.Persistence != nil && m.Leaving() }

// hasLiveData tells a running replica's data from a file that was loaded at start, or is being saved.
// The epoch alone does not, once a failover has fenced the pod.
func (d *decision) hasLiveData(m *Member) bool {
	return hasData(m) && m.Said.Epoch > 0 && m.Said.Snapshot == nil && !d.saving(m)
}

// bootstrap chooses the first primary. No pod has had a role, so there is nothing to fence.
func (d *decision) bootstrap() {
	request := d.newRequest()
	if request != nil {
		d.markHandled(request)
	}
	force := request != nil && request.Force && d.any(damaged)
	if !force && d.volumeUnread() || !d.canElect(force) {
		return
	}
	chosen := d.bestData((*Member).Answering)
	d.nextEpoch()
	if force {
		d.openReport(ReasonRequested, request.ID, chosen.Name)
		d.closeReport(v1alpha1.FailoverSucceeded, true, "%s is primary, by force", chosen.Name)
	}
	if damaged(chosen) {
		d.noteLoss(partialLog(chosen))
	}
	// With nothing on the volumes that answered, a new cache most likely has nothing on the others.
	if d.Spec.Persistence != nil && chosen.Said.Whole && !d.allAnswer() {
		d.noteLoss(volumeNotHeard)
	}
	d.tell(false, "PrimaryChosen", "%s is the first primary", chosen.Name)
	d.choose(chosen)
}

// volumeUnread reports whether a new cache's only data may be a snapshot that a server fails to load.
// An empty primary would sync over that file once the pod ran.
func (d *decision) volumeUnread() bool {
	if d.Spec.Persistence == nil || d.any(hasData) {
		return false
	}
	crashed := d.first(func(m *Member) bool { return m.Crashed && !m.Answering() })
	if crashed != nil || d.any(loading) {
		// A replaced pod gets the whole wait, and the kubelet has time to report a failed load.
		d.memory.coldSince = time.Time{}
	}
	if crashed == nil || !d.any((*Member).Answering) {
		return false
	}
	d.wait(ReasonVolumeUnread, "the server of %s ends before it says what its volume holds, and the other pods are empty; "+
		"its log says why. To start empty, delete its claim and then the pod", crashed.Name)
	return true
}

// canElect reports whether the best pod that answers may become primary, and otherwise says why not.
func (d *decision) canElect(force bool) bool {
	if !d.any((*Member).Answering) {
		d.memory.coldSince = time.Time{}
		d.wait("NoPodAnswers", "no pod answers")
		return false
	}
	unproven := !force && !d.any(d.eligible)
	if d.any(d.hasLiveData) && !unproven {
		return true
	}
	if m := d.first(loading); m != nil {
		d.wait("Loading", "%s is loading its data", m.Name)
		return false
	}
	if m := d.first(damaged); m != nil && !force && !d.any(hasData) {
		d.wait(ReasonLogDamaged, "the log of %s is damaged, and no pod that answers has a whole copy: %s. "+
			"To go on with the writes before the damage, run: kubectl dfcache failover %s --force", m.Name, m.Said.Log.Detail, d.Name)
		return false
	}
	if unproven {
		d.waitForProof()
		return false
	}
	if force || d.allAnswer() {
		return true
	}
	if d.memory.coldSince.IsZero() {
		d.memory.coldSince = d.Now
	}
	patience := stragglerWait
	if d.Spec.Persistence != nil && !d.proven() {
		patience = d.Spec.Persistence.StartupWait.Duration
	}
	if d.Now.Sub(d.memory.coldSince) < patience {
		d.wait("WaitingForPods", "waiting up to %s for every pod to say what data it has", patience)
		return false
	}
	silent := d.any(func(m *Member) bool { return !m.Answering() && !m.Stopped })
	if d.status.Epoch > 0 && !d.any(hasData) && (silent || d.Spec.Persistence != nil) {
		d.wait("DataUnreachable", "the pods that answer are empty, and one that does not may have the data; %s", forceHint)
		return false
	}
	return true
}

func (d *decision) allAnswer() bool {
	return d.complete() && !d.any(func(m *Member) bool { return !m.Answering() || d.saving(m) })
}

// bestData returns the pod to promote in a failover. There must be a candidate, and each must answer.
func (d *decision) bestData(candidate func(*Member) bool) *Member {
	return slices.MinFunc(d.where(candidate), func(a, b *Member) int {
		return cmp.Or(
			rank(a.Said.Whole, b.Said.Whole),
			rank(damaged(a), damaged(b)),
			rank(!a.Leaving(), !b.Leaving()),
			compareData(a, b),
			rank(d.wanted(a), d.wanted(b)),
			rank(!a.Outdated, !b.Outdated),
		)
	})
}

// compareData orders newer data first, if both pods have a whole copy or both a part of their log.
func compareData(a, b *Member) int {
	if (!a.Said.Whole || !b.Said.Whole) && (!damaged(a) || !damaged(b)) {
		return 0
	}
	return cmp.Or(cmp.Compare(b.Said.DataEpoch, a.Said.DataEpoch), cmp.Compare(b.Said.Offset, a.Said.Offset))
}
