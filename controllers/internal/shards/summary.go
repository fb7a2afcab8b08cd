package shards

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/slotplan"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
)

// ReasonResharding is the reason of Progressing while shards are added, filled, emptied or removed.
const ReasonResharding = "Resharding"

const (
	reasonCreating     = "Creating"
	rememberedRequests = 16
)

// Summary is what the children add to their parent's conditions. Each cause is that of the first shard to have one.
type Summary struct {
	Unready, Degraded, Progressing, Stalled, RestartNeeded topology.Cause
	// Loss is the newest DataLost condition.
	Loss *metav1.Condition
}

// Add takes in a shard above 0. Its child is nil if that does not exist, and current if it has caught up with the parent's spec.
func (s *Summary) Add(row *v1alpha1.Shard, child *v1alpha1.DragonflyCache, current bool) {
	var conditions []metav1.Condition
	if child != nil {
		conditions = child.Status.Conditions
	}
	of := func(kind string, status metav1.ConditionStatus) topology.Cause {
		if c := meta.FindStatusCondition(conditions, kind); c != nil && c.Status == status {
			return about(row, c.Reason, c.Message)
		}
		return topology.Cause{}
	}
	unready, progressing := of(v1alpha1.ConditionReady, metav1.ConditionFalse), of(v1alpha1.ConditionProgressing, metav1.ConditionTrue)
	switch {
	case len(conditions) == 0:
		unready = about(row, reasonCreating, "it is being created")
		progressing = unready
	case !current:
		progressing = cmp.Or(progressing, about(row, "Configuring", "the spec is being applied"))
	}
	// Creating is the reason of the whole cache only until it is first ready.
	if progressing.Reason == reasonCreating {
		progressing.Reason = ReasonResharding
	}
	if row.Slots != "" {
		s.Unready = cmp.Or(s.Unready, unready)
	}
	s.Progressing = cmp.Or(s.Progressing, progressing)
	s.Degraded = cmp.Or(s.Degraded, of(v1alpha1.ConditionDegraded, metav1.ConditionTrue))
	s.Stalled = cmp.Or(s.Stalled, of(v1alpha1.ConditionStalled, metav1.ConditionTrue))
	s.RestartNeeded = cmp.Or(s.RestartNeeded, of(v1alpha1.ConditionRestartNeeded, metav1.ConditionTrue))
	if loss := meta.FindStatusCondition(conditions, v1alpha1.ConditionDataLost).DeepCopy(); newer(loss, s.Loss) {
		loss.Message = about(row, "", loss.Message).Message
		s.Loss = loss
	}
}

func about(row *v1alpha1.Shard, reason, message string) topology.Cause {
	return topology.Cause{Reason: reason, Message: fmt.Sprintf("shard %d: %s", row.Index, message)}
}

func newer(a, b *metav1.Condition) bool {
	return a != nil && (b == nil || a.LastTransitionTime.After(b.LastTransitionTime.Time))
}

// AddPlan takes in what the slot planner says. Its causes come before those of the children.
func (s *Summary) AddPlan(plan *slotplan.Plan, rows []v1alpha1.Shard, wanted int) {
	waiting := topology.Cause(plan.Waiting)
	switch {
	case plan.Stalled:
		s.Stalled = waiting
	case waiting.Reason == slotplan.ReasonMoveFailed, waiting.Reason == slotplan.ReasonNoRoom, waiting.Reason == slotplan.ReasonMoveUnsettled:
		s.Degraded = waiting
	}
	if plan.Map != nil && plan.Map.Rebuilding {
		s.Unready = topology.Cause{Reason: slotplan.ReasonRebuilding, Message: waiting.Message}
	}
	if plan.Progressing || len(rows) > 0 && len(rows) != wanted {
		detail := cmp.Or(strings.Join(Moves(rows), "; "), waiting.Message, fmt.Sprintf("the cache has %d", len(rows)))
		s.Progressing = topology.Cause{Reason: ReasonResharding, Message: fmt.Sprintf("spec.shards is %d: %s", wanted, detail)}
	}
}

// NoteLoss puts the children's newest loss into the parent's status, unless that has a newer one.
func (s *Summary) NoteLoss(status *v1alpha1.DragonflyCacheStatus) {
	if newer(s.Loss, meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionDataLost)) {
		meta.RemoveStatusCondition(&status.Conditions, v1alpha1.ConditionDataLost)
		meta.SetStatusCondition(&status.Conditions, *s.Loss)
	}
}

// Describe fills in the part of a row that comes from the shard's own status.
func Describe(row *v1alpha1.Shard, status *v1alpha1.DragonflyCacheStatus) {
	row.Phase, row.Ready = status.Phase, meta.IsStatusConditionTrue(status.Conditions, v1alpha1.ConditionReady)
	row.Primary, row.SyncedReplicas = status.Primary, nil
	row.ReadyReplicas, row.LastFailover = status.ReadyReplicas, status.LastFailover.DeepCopy()
	for _, member := range status.Members {
		if member.Ready && member.Name != status.Primary {
			row.SyncedReplicas = append(row.SyncedReplicas, member.Name)
		}
	}
}

// NoteRequest marks the parent's failover request as handled once the child that it was passed to has.
func NoteRequest(status *v1alpha1.DragonflyCacheStatus, child *v1alpha1.DragonflyCache) {
	request := child.Spec.Failover.Request
	if request != nil && slices.Contains(child.Status.HandledRequests, request.ID) && !slices.Contains(status.HandledRequests, request.ID) {
		status.HandledRequests = append(status.HandledRequests, request.ID)
		status.HandledRequests = status.HandledRequests[max(0, len(status.HandledRequests)-rememberedRequests):]
	}
}
