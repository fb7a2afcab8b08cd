package topology

import (
	"fmt"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// lossShownFor is how long DataLost stays, unless a later change of primary replaces it.
const lossShownFor = 24 * time.Hour

// lossBy says which writes are lost if the pod becomes primary by a failover, or nothing if none are.
func (d *decision) lossBy(chosen *Member, cold bool) Cause {
	switch {
	case chosen.Said.Whole && d.keepsEveryWrite(chosen):
		return Cause{}
	case cold && d.Spec.Persistence != nil && !d.allAnswer():
		return volumeNotHeard
	case !chosen.Said.Whole:
		return emptyStart(chosen)
	case cold || chosen.Said.Snapshot != nil:
		return snapshotLoss(chosen)
	}
	return Cause{ReasonPrimaryLost, fmt.Sprintf("writes that %s took before %s and had not yet sent to %s are lost, if there were any; "+
		"a client that cannot lose a write can follow it with WAIT", d.status.Primary, stamp(d.report().StartedAt.Time), chosen.Name)}
}

var volumeNotHeard = Cause{
	"VolumeNotHeard", "the primary was chosen without hearing from every pod; a newer snapshot on the volume of a late pod is not used",
}

func emptyStart(chosen *Member) Cause {
	return Cause{"RestartedEmpty", fmt.Sprintf("The cache lost all its data, and starts empty on %s; "+
		"replicas on other nodes and spec.persistence each guard against that", chosen.Name)}
}

func snapshotLoss(chosen *Member) Cause {
	file := chosen.Said.Snapshot
	if file == nil || !file.Known {
		return Cause{} // An older server does not say whether it stopped cleanly, and most do.
	}
	return Cause{"SnapshotBehind", fmt.Sprintf("writes since %s are lost: the primary ended without saving, and %s has the newest snapshot; "+
		"spec.persistence.schedule bounds how much can be lost", stamp(time.Unix(file.SavedAt, 0)), chosen.Name)}
}

func stamp(at time.Time) string { return at.UTC().Format(time.RFC3339) }

// keepsEveryWrite reports whether there is proof that the pod has all that any writer acknowledged.
func (d *decision) keepsEveryWrite(chosen *Member) bool {
	if d.status.Writer == nil {
		// The status was restored from a backup. Every pod is fenced, or else has loaded a snapshot.
		return d.allAnswer() && (chosen.Said.Snapshot == nil || chosen.Said.Snapshot.LastOf != "")
	}
	return !slices.ContainsFunc(writers(d.status), func(w *v1alpha1.Writer) bool {
		return !d.any(func(m *Member) bool { return hasData(m) && d.showsEndOf(m, w) && compareData(chosen, m) <= 0 })
	})
}

// showsEndOf reports whether the pod's data is what the writer had when it stopped taking writes.
func (d *decision) showsEndOf(m *Member, w *v1alpha1.Writer) bool {
	fenced := m.Runs(w) && m.Said.Role == control.RoleNone && m.Said.Epoch == d.status.Epoch
	return fenced || m.Said.Snapshot != nil && m.Said.Snapshot.LastOf == w.BootID
}

// noteLoss replaces the DataLost condition, which is about the last change of primary.
func (d *decision) noteLoss(loss Cause) {
	meta.RemoveStatusCondition(&d.status.Conditions, v1alpha1.ConditionDataLost)
	if loss.Reason == "" {
		return
	}
	meta.SetStatusCondition(&d.status.Conditions, metav1.Condition{
		Type: v1alpha1.ConditionDataLost, Status: metav1.ConditionTrue, LastTransitionTime: metav1.NewTime(d.Now),
		Reason: loss.Reason, Message: loss.Message,
	})
	d.plan.Events = append(d.plan.Events, Event{loss, true})
}

func (d *decision) forgetOldLoss() {
	if loss := meta.FindStatusCondition(d.status.Conditions, v1alpha1.ConditionDataLost); loss != nil && d.Now.Sub(loss.LastTransitionTime.Time) > lossShownFor {
		d.noteLoss(Cause{})
	}
}
