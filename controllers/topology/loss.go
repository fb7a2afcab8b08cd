package topology

import (
	"fmt"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

// lossShownFor is how long DataLost stays, unless a later change of primary replaces it.
const lossShownFor = 24 * time.Hour

// lossBy says which writes are lost if the pod becomes primary by a failover, or nothing if none are.
func (d *decision) lossBy(chosen *Member, cold bool) Cause {
	switch {
	case d.keepsEveryWrite(chosen):
		return Cause{}
	case damaged(chosen):
		return partialLog(chosen)
	case chosen.Said.Whole && !d.eligible(chosen):
		return Cause{"Forced", fmt.Sprintf("%s was promoted by force, with no proof that it has every write that was acknowledged before %s",
			chosen.Name, stamp(d.report().StartedAt.Time))}
	case cold && d.Spec.Persistence != nil && !d.allAnswer():
		return volumeNotHeard
	case !chosen.Said.Whole:
		return emptyStart(chosen)
	case chosen.Said.Log.Loaded || d.lacksOnlyUnsyncedWrites(chosen):
		return d.logLoss(chosen)
	case cold || chosen.Said.Snapshot != nil:
		return snapshotLoss(chosen)
	}
	return Cause{ReasonPrimaryLost, fmt.Sprintf("writes that %s took before %s and had not yet sent to %s are lost, if there were any; "+
		"set spec.syncReplicas, or follow a write that must be kept with WAIT", d.status.Primary, stamp(d.report().StartedAt.Time), chosen.Name)}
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
		"spec.persistence.schedule or appendFsync bounds how much can be lost", stamp(time.Unix(file.SavedAt, 0)), chosen.Name)}
}

func (d *decision) logLoss(chosen *Member) Cause {
	if last := d.named(d.status.Primary); last != nil && hasData(last) && last.Said.Log.Loaded && compareData(chosen, last) <= 0 {
		return Cause{"LogBehind", fmt.Sprintf("%s ended without syncing its log, so at most about two seconds of its last writes are lost; "+
			"spec.persistence.appendFsync: Always prevents that", last.Name)}
	}
	return Cause{"LogBehind", fmt.Sprintf("the log of %s was not available, so writes that had not reached the log of %s are lost, if there were any",
		d.status.Primary, chosen.Name)}
}

func partialLog(chosen *Member) Cause {
	return Cause{ReasonLogDamaged, fmt.Sprintf("%s went on from a damaged log, and the writes after the damage are lost: %s", chosen.Name, chosen.Said.Log.Detail)}
}

func stamp(at time.Time) string { return at.UTC().Format(time.RFC3339) }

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
