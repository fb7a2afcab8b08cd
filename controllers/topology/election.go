package topology

import (
	"cmp"
	"slices"
	"time"
)

// stragglerWait lets pods that start together all answer, so that an empty cache begins on pod 0.
const stragglerWait = 5 * time.Second

// ReasonVolumeUnread is the one wait of a new cache that does not end by itself.
const ReasonVolumeUnread = "VolumeUnread"

func hasData(m *Member) bool { return m.Answering() && m.Said.Whole }

func loading(m *Member) bool { return m.Answering() && m.Said.Loading }

// saving reports whether the pod is stopping, and will be back with what it has in a snapshot.
func (d *decision) saving(m *Member) bool { return d.Spec.Persistence != nil && m.Leaving() }

// hasLiveData tells a running replica's data from a snapshot that was loaded at start, or is being saved.
func (d *decision) hasLiveData(m *Member) bool { return hasData(m) && m.Said.Epoch > 0 && !d.saving(m) }

// bootstrap chooses the first primary. No pod has had a role, so there is nothing to fence.
func (d *decision) bootstrap() {
	if request := d.newRequest(); request != nil {
		d.markHandled(request)
	}
	if d.volumeUnread() || !d.canElect(false) {
		return
	}
	chosen := d.bestData()
	d.nextEpoch()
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
	if d.any(d.hasLiveData) {
		return true
	}
	if m := d.first(loading); m != nil {
		d.wait("Loading", "%s is loading its snapshot", m.Name)
		return false
	}
	if force || d.allAnswer() {
		return true
	}
	if d.memory.coldSince.IsZero() {
		d.memory.coldSince = d.Now
	}
	patience := stragglerWait
	if d.Spec.Persistence != nil {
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

// bestData returns the pod to promote in a failover. At least one must answer.
func (d *decision) bestData() *Member {
	return slices.MinFunc(d.where((*Member).Answering), func(a, b *Member) int {
		return cmp.Or(
			rank(a.Said.Whole, b.Said.Whole),
			rank(!a.Leaving(), !b.Leaving()),
			compareData(a, b),
			rank(d.wanted(a), d.wanted(b)),
			rank(!a.Outdated, !b.Outdated),
		)
	})
}

// compareData orders newer whole data first.
func compareData(a, b *Member) int {
	if !a.Said.Whole || !b.Said.Whole {
		return 0
	}
	return cmp.Or(cmp.Compare(b.Said.DataEpoch, a.Said.DataEpoch), cmp.Compare(b.Said.Offset, a.Said.Offset))
}
