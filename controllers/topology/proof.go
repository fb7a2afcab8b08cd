package topology

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// A pod has every write of a writer if it has what the writer inherited, and is as new as
//   - the writer's own copy, or
//   - n-k+1 of the n voters of each quorum of count k, since one of those is among the k that had the last write.
//
// That is proof only once every pod that answers is fenced. Before, it says whether a failover could end.

// The waits for proof.
const (
	ReasonNoQuorum          = "NoQuorum"
	ReasonPrimaryLogMissing = "PrimaryLogMissing"
)

func (d *decision) logsAlways() bool {
	return resources.AppendFsync(d.Spec) == v1alpha1.AppendFsyncAlways && d.Spec.ReplicaOf == nil
}

// noteCopy stores how to know the writer's data again.
func (d *decision) noteCopy(w *v1alpha1.Writer, m *Member) {
	if d.uses(control.FeatureSyncReplicas) || d.uses(control.FeatureAppendLog) || w.Copy != "" {
		w.Copy = string(m.Said.Copy)
	}
	w.Logged = d.logsAlways() && (w.Logged || m.Said.Log.Always)
}

// promised reports whether clients were promised that their writes are kept.
func (d *decision) promised() bool {
	return slices.ContainsFunc(writers(d.status), func(w *v1alpha1.Writer) bool {
		return w.Logged || slices.ContainsFunc(w.Quorums, func(q v1alpha1.Quorum) bool { return q.Count > 0 })
	})
}

// proven reports whether some pod is sure to keep such a promise.
func (d *decision) proven() bool { return d.promised() && d.any(d.keepsEveryWrite) }

// candidates returns the test for the pods that a failover chooses from. Only force gets to the last.
func (d *decision) candidates() func(*Member) bool {
	switch {
	case d.proven():
		return d.keepsEveryWrite
	case d.any(d.eligible):
		return d.eligible
	default:
		return (*Member).Answering
	}
}

// eligible reports whether promoting the pod keeps what spec.syncReplicas and appendFsync: Always have promised.
func (d *decision) eligible(m *Member) bool {
	switch {
	case !m.Answering():
		return false
	case d.status.Writer == nil && d.status.Transition != nil:
		// The status was restored from a backup, so any pod may be the last primary or its voter.
		newest := hasData(m) && !d.any(func(other *Member) bool { return hasData(other) && compareData(m, other) > 0 })
		return d.allAnswer() && newest || d.Spec.SyncReplicas == 0 && !d.logsAlways()
	case d.lacksOnlyUnsyncedWrites(m):
		return true
	}
	return !slices.ContainsFunc(d.answerableWriters(m), func(w *v1alpha1.Writer) bool {
		return !d.hasAllOf(m, w) && (d.needsLog(w) || !d.hasSynchronousWrites(m, w))
	})
}

// lacksOnlyUnsyncedWrites reports whether the pod has all that is left under appendFsync: EverySecond, which
// accepts that loss: the primary is back with its log, and no pod that could have more is missing.
func (d *decision) lacksOnlyUnsyncedWrites(m *Member) bool {
	last := d.named(d.status.Primary)
	if resources.AppendFsync(d.Spec) != v1alpha1.AppendFsyncEverySecond || last == nil || !hasData(last) || !last.Said.Log.Loaded {
		return false
	}
	return d.promised() && hasData(m) && !slices.ContainsFunc(d.witnesses(), func(witness v1alpha1.Voter) bool {
		other := d.named(witness.Pod)
		return other == nil || !other.Answering() || loading(other) || compareData(m, other) > 0
	})
}

// keepsEveryWrite reports whether there is proof that the pod has all that any writer acknowledged.
func (d *decision) keepsEveryWrite(m *Member) bool {
	switch {
	case !hasData(m):
		return false
	case d.status.Writer == nil:
		// The status was restored from a backup. Every pod is fenced, or else has loaded a snapshot.
		return d.allAnswer() && (m.Said.Snapshot == nil || m.Said.Snapshot.LastOf != "")
	}
	return !slices.ContainsFunc(d.answerableWriters(m), func(w *v1alpha1.Writer) bool { return !d.hasAllOf(m, w) })
}

// answerableWriters lists the writers whose writes the pod must be shown to have. If a handover was
// cut short, data of the successor's epoch includes all of the old primary's.
func (d *decision) answerableWriters(m *Member) []*v1alpha1.Writer {
	all := writers(d.status)
	if len(all) == 2 && all[1].Inherited != nil && m.Said.Whole && m.Said.DataEpoch >= all[1].Inherited.Epoch {
		return all[1:]
	}
	return all
}

// needsLog reports whether every process has been restarted, so that no replica is a reason to pass over the writer's log.
func (d *decision) needsLog(w *v1alpha1.Writer) bool {
	return w.Logged && d.logsAlways() && !d.any(func(m *Member) bool { return hasData(m) && m.Said.Snapshot == nil })
}

func (d *decision) hasAllOf(m *Member, w *v1alpha1.Writer) bool {
	if d.asNewAs(m, func(other *Member) bool { return d.showsEndOf(other, w) }) {
		return d.hasInheritance(m, w)
	}
	synchronous := len(w.Quorums) > 0 && !slices.ContainsFunc(w.Quorums, func(q v1alpha1.Quorum) bool { return q.Count == 0 })
	return synchronous && hasData(m) && d.hasSynchronousWrites(m, w)
}

// asNewAs reports whether the pod's data is whole, and no older than that of some witness.
func (d *decision) asNewAs(m *Member, witness func(*Member) bool) bool {
	return hasData(m) && d.any(func(other *Member) bool { return hasData(other) && witness(other) && compareData(m, other) <= 0 })
}

// showsEndOf reports whether the pod's data is what the writer had when it stopped taking writes.
func (d *decision) showsEndOf(m *Member, w *v1alpha1.Writer) bool {
	fenced := m.Runs(w) && m.Said.Role == control.RoleNone && m.Said.Epoch == d.status.Epoch
	return fenced || holds(m, w.Copy) || m.Said.Snapshot != nil && m.Said.Snapshot.LastOf == w.BootID
}

func holds(m *Member, id string) bool { return id != "" && hasData(m) && string(m.Said.Copy) == id }

func (d *decision) hasSynchronousWrites(m *Member, w *v1alpha1.Writer) bool {
	return d.hasInheritance(m, w) && !slices.ContainsFunc(w.Quorums, func(q v1alpha1.Quorum) bool {
		matched := 0
		for _, voter := range q.Voters {
			// A voter that lacks the inheritance has acknowledged nothing, however new its data seems.
			other := d.first(func(other *Member) bool { return holds(other, voter.Copy) })
			if other != nil && hasData(m) && (compareData(m, other) <= 0 || !d.hasInheritance(other, w)) {
				matched++
			}
		}
		return matched < witnessesNeeded(q)
	})
}

func witnessesNeeded(q v1alpha1.Quorum) int {
	if q.Count == 0 {
		return 0
	}
	return len(q.Voters) - int(q.Count) + 1
}

// hasInheritance reports whether the pod has all that the writer began with, which its clients may have read.
func (d *decision) hasInheritance(m *Member, w *v1alpha1.Writer) bool {
	from := w.Inherited
	switch {
	case from == nil, w != d.status.Writer: // Until a handover has ended, the old primary's proof covers it.
		return true
	case !hasData(m):
		return false
	case m.Said.DataEpoch >= from.Epoch:
		return true
	case from.Copy != "":
		return d.asNewAs(m, func(other *Member) bool { return holds(other, from.Copy) || d.showsEndOf(other, w) })
	default:
		// Data of an epoch in between ranks higher, but is from a primary that this writer never followed.
		return m.Said.DataEpoch == from.DataEpoch && m.Said.Offset >= from.Offset
	}
}

// witnesses names the pods whose data can be part of a proof, and their copies.
func (d *decision) witnesses() (all []v1alpha1.Voter) {
	for _, w := range writers(d.status) {
		all = union(all, []v1alpha1.Voter{{Pod: w.Pod, Copy: w.Copy}})
		for _, q := range w.Quorums {
			all = union(all, q.Voters)
		}
	}
	return all
}

// podsForProof is the size at which the StatefulSet has every witness whose volume may keep its data.
func (d *decision) podsForProof() (pods int) {
	if d.Spec.Persistence == nil || !d.promised() {
		return 0
	}
	for _, witness := range d.witnesses() {
		pods = max(pods, Ordinal(witness.Pod)+1)
	}
	return pods
}

// waitForProof says which pods keep any pod from being eligible.
func (d *decision) waitForProof() {
	advice := "To go on regardless, and perhaps lose writes, run: kubectl dfcache failover " + d.Name + " --force"
	w := d.status.Writer
	if w == nil {
		d.wait(ReasonNoQuorum, "the status is older than the pods, so every pod must answer, and one must have data, to find the last acknowledged write. %s", advice)
		return
	}
	var missing []string
	for _, witness := range d.witnesses() {
		switch m := d.named(witness.Pod); {
		case m == nil || !m.Answering():
			missing = append(missing, witness.Pod+" does not answer")
		case damaged(m):
			missing = append(missing, fmt.Sprintf("%s has a damaged log (%s)", m.Name, m.Said.Log.Detail))
		case !holds(m, witness.Copy):
			missing = append(missing, m.Name+" no longer has the data that it acknowledged")
		}
	}
	why := strings.Join(slices.Compact(missing), ", ")
	if why == "" {
		why = "none has all that " + w.Pod + " began with"
	}
	if LastQuorum(w).Count == 0 && d.needsLog(w) {
		d.wait(ReasonPrimaryLogMissing, "only the log of the last primary is sure to have every acknowledged write, and %s. %s", why, advice)
		return
	}
	d.wait(ReasonNoQuorum, "no pod is sure to have every write that %s acknowledged: %s. %s", w.Pod, why, advice)
}
